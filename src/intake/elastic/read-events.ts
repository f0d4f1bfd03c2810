// This module reads an inflated body as one batch of validated events per chunk, so memory does not grow with the body.

import { type LineFault, StreamFault } from '../faults.ts';
import { decodeLine } from './decode-line.ts';
import type { Sent, SentEvent } from './events.ts';
import { type Line, LineSplitter } from './lines.ts';
import type { RepeatedStacks } from './repeated-stacks.ts';

/** Reading stops after this many refused lines, because no agent sends so many and each costs a failed parse. */
const MAX_REFUSED_LINES = 10_000;

interface RefusedLine extends LineFault {
  line: string;
}

export interface Batch {
  metadata: Sent<'metadata'>;
  /** This is the length of the metadata line in bytes. */
  metadataBytes: number;
  events: SentEvent[];
  refused: RefusedLine[];
  /** This is the total length of the lines that the batch was read from. */
  characters: number;
}

const textOf = (line: Line): string => (typeof line === 'string' ? line : line.start);

function metadataFault(line: Line, { message }: LineFault): StreamFault {
  const text = textOf(line);
  if (/^\uFFFD{0,2}\0*[^\0]\0+[^\0]\0/.test(text)) {
    return new StreamFault('bad_encoding', 'data decoding error: the body is in UTF-16 or UTF-32; send it as UTF-8');
  }
  return new StreamFault('bad_metadata', message, text);
}

async function* readLines(chunks: AsyncIterable<Uint8Array>, maxBytes: number): AsyncGenerator<Line[]> {
  const splitter = new LineSplitter();
  let allowance = maxBytes;
  for await (const chunk of chunks) {
    yield splitter.push(chunk.subarray(0, allowance));
    allowance -= chunk.length;
    if (allowance < 0) throw new StreamFault('body_too_large', `the body is over ${maxBytes} bytes once decompressed`);
  }
  yield splitter.end();
}

/** Throws a `StreamFault` when the body cannot be read further, after yielding every complete line before it. */
export async function* readEvents(
  chunks: AsyncIterable<Uint8Array>,
  maxBytes: number,
  stacks?: RepeatedStacks,
): AsyncGenerator<Batch> {
  let metadata: Sent<'metadata'> | undefined;
  let metadataBytes = 0;
  let refusedLines = 0;
  for await (const lines of readLines(chunks, maxBytes)) {
    const events: SentEvent[] = [];
    const refused: RefusedLine[] = [];
    let characters = 0;
    for (const line of lines) {
      characters += textOf(line).length;
      if (!metadata) metadataBytes = Buffer.byteLength(textOf(line));
      const decoded =
        stacks && metadata && typeof line === 'string' ? stacks.decode(line) : decodeLine(line, !metadata);
      if (Array.isArray(decoded)) {
        for (const sent of decoded) {
          if (sent.kind === 'metadata') metadata = sent;
          else events.push(sent);
        }
      } else {
        if (!metadata) throw metadataFault(line, decoded);
        refused.push({ ...decoded, line: textOf(line) });
        if (++refusedLines === MAX_REFUSED_LINES) break;
      }
    }
    if (metadata && lines.length) yield { metadata, metadataBytes, events, refused, characters };
    if (refusedLines === MAX_REFUSED_LINES) {
      throw new StreamFault('body_too_large', `stopped reading after ${MAX_REFUSED_LINES} refused lines`);
    }
  }
}
