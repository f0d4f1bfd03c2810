// This module decodes an upload's bytes to JSON text, in pieces that are small enough to scan at once.
import { encodingOf } from '../../../platform/text-encoding.ts';

const PIECE_BYTES = 65_536;
const SNIFFED_BYTES = 1024;
/** Some servers put `)]}'` before a source map so that it cannot be run as a script. */
const GUARD = /^\)\]\}'?,?[^\r\n{]*/;

async function* withLongStart(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  let held: Uint8Array = new Uint8Array();
  let size = 0;
  for await (const chunk of chunks) {
    size += chunk.length;
    held = held.length ? Buffer.concat([held, chunk]) : chunk;
    if (size < SNIFFED_BYTES) continue;
    yield held;
    held = new Uint8Array();
  }
  yield held;
}

/** Yields the map's text without its byte-order mark or a leading `)]}'` line. */
export async function* mapText(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<string> {
  let decoder: TextDecoder | undefined;
  for await (const chunk of withLongStart(chunks)) {
    for (let at = 0; at < chunk.length; at += PIECE_BYTES) {
      const isFirst = !decoder;
      // Invalid bytes become U+FFFD, so that one odd character in a comment does not cost a release its map.
      decoder ??= new TextDecoder(encodingOf(chunk));
      const text = decoder.decode(chunk.subarray(at, at + PIECE_BYTES), { stream: true });
      yield isFirst ? text.replace(GUARD, '') : text;
    }
  }
  if (decoder) yield decoder.decode();
}
