// This module decompresses a request body. It uses `node:zlib`, because DecompressionStream has no backpressure and
// drops what it has decoded when a body is cut short.
import type { Transform } from 'node:stream';
import { constants } from 'node:zlib';
import { messageOf } from '../platform/log.ts';
import { KIB } from '../platform/units.ts';
import { type Compression, compressionOf, expectedSizeOf, SNIFFED_BYTES } from './compression.ts';
import { StreamFault } from './faults.ts';

export type Chunks = AsyncIterable<Uint8Array>;

/** Inflated chunks have this size. Half of it would cost a large body about 7% more CPU time. */
export const CHUNK_BYTES = 128 * KIB;
export const MAX_INFLATED_AT_ONCE_BYTES = 2 * CHUNK_BYTES;

interface Reading {
  /** `encoding` is the request's Content-Encoding header. */
  encoding?: string | null;
  /** If this is true, the input is only the start of a compressed body, so ending early is not an error. */
  isPartial?: boolean;
}

/** Inflates a small body in a single call, which is much cheaper than starting a stream. */
function inflateAtOnce(sent: Uint8Array, compression: Compression, isPartial?: boolean): Uint8Array | undefined {
  const size = expectedSizeOf(sent);
  if (size > MAX_INFLATED_AT_ONCE_BYTES) return undefined;
  try {
    return compression.inflateSync(sent, {
      maxOutputLength: MAX_INFLATED_AT_ONCE_BYTES,
      chunkSize: size + 64,
      finishFlush: isPartial ? constants.Z_SYNC_FLUSH : constants.Z_FINISH,
    });
  } catch {
    // If inflating in one call fails, the caller falls back to a stream, which has no size limit, keeps what can be
    // decoded and names the fault.
    return undefined;
  }
}

/** Yields all of the decoder's output before it feeds the decoder again, and before it throws the decoder's error. */
async function* decode(input: Chunks, decoder: Transform, isPartial?: boolean): Chunks {
  let failure: unknown;
  let isBusy = false;
  let wake = (): void => {};
  const rest = (): void => {
    isBusy = false;
    wake();
  };
  decoder.on('readable', () => wake());
  decoder.on('end', rest);
  decoder.on('error', (error) => {
    failure = error;
    rest();
  });

  async function* output(): Chunks {
    while (true) {
      const chunk: Uint8Array | null = decoder.read();
      if (chunk) yield chunk;
      else if (failure) throw new StreamFault('bad_encoding', `data decoding error: ${messageOf(failure)}`);
      else if (!isBusy || decoder.readableEnded) return;
      else await new Promise<void>((resolve) => (wake = resolve));
    }
  }

  try {
    for await (const chunk of input) {
      isBusy = true;
      decoder.write(chunk, (error) => error || rest());
      yield* output();
    }
    if (isPartial) return;
    isBusy = true;
    decoder.end();
    yield* output();
  } finally {
    decoder.destroy();
  }
}

async function* inSlices(head: Uint8Array, rest?: AsyncIterator<Uint8Array>): Chunks {
  for (let chunk: Uint8Array | undefined = head; chunk; chunk = (await rest?.next())?.value) {
    for (let at = 0; at < chunk.length; at += CHUNK_BYTES) yield chunk.subarray(at, at + CHUNK_BYTES);
  }
}

/** Yields the inflated body in chunks. The input is either bytes that are in memory, or chunks that are arriving. */
export async function* inflate(input: Uint8Array | Chunks, { encoding, isPartial }: Reading): Chunks {
  let head: Uint8Array = input instanceof Uint8Array ? input : new Uint8Array();
  const rest = input instanceof Uint8Array ? undefined : input[Symbol.asyncIterator]();
  while (rest && head.length < SNIFFED_BYTES) {
    const { done, value } = await rest.next();
    if (done) break;
    head = head.length ? Buffer.concat([head, value]) : value;
  }
  const compression = compressionOf(head, encoding);
  const whole = compression && !rest && inflateAtOnce(head, compression, isPartial);
  if (whole) yield whole;
  else if (!compression) yield* inSlices(head, rest);
  else yield* decode(inSlices(head, rest), compression.createDecoder({ chunkSize: CHUNK_BYTES }), isPartial);
}
