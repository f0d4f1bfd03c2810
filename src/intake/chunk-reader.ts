import { KIB } from '../platform/units.ts';

export type NextChunk = () => Promise<Uint8Array | undefined>;

const LEAST_READ_BYTES = KIB;
const MOST_READ_BYTES = 32 * KIB;

/**
 * workerd's default reader gives 4 KiB at a time, which is slow for a large body. A read holds its buffer while it
 * waits, so the buffer grows only as long as the client keeps filling it.
 */
function sizedReads(reader: ReadableStreamBYOBReader, declaredBytes: number): NextChunk {
  let size = declaredBytes;
  return async () => {
    const space = new Uint8Array(Math.min(Math.max(size, LEAST_READ_BYTES), MOST_READ_BYTES));
    const capacity = space.length;
    const { done, value } = await reader.read(space);
    if (done) return undefined;
    size = value.length === capacity ? capacity * 4 : 0;
    return value;
  };
}

/** Returns a function that reads whatever part of the body has arrived, and gives `undefined` at the body's end. */
export function chunkReader(body: ReadableStream<Uint8Array>, declaredBytes: number): NextChunk {
  try {
    return sizedReads(body.getReader({ mode: 'byob' }), declaredBytes);
  } catch {
    // The body is not a byte stream if, for example, another Worker made the request.
    const reader = body.getReader();
    return async () => (await reader.read()).value;
  }
}
