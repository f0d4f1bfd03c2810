import { messageOf } from '../platform/log.ts';
import { KIB } from '../platform/units.ts';
import { StreamFault } from './faults.ts';

type NextChunk = () => Promise<Uint8Array | undefined>;

const LEAST_READ_BYTES = KIB;
const MOST_READ_BYTES = 32 * KIB;

/** Reads in large chunks, because workerd's default reader gives 4 KiB at a time and each call to zlib is costly. */
function largeReads(reader: ReadableStreamBYOBReader, expectedBytes: number): NextChunk {
  let space = new ArrayBuffer(Math.min(Math.max(expectedBytes, LEAST_READ_BYTES), MOST_READ_BYTES));
  return async () => {
    const { done, value } = await reader.read(new Uint8Array(space));
    if (done) return undefined;
    space = value.buffer as ArrayBuffer;
    return value.slice();
  };
}

function readsOf(body: ReadableStream<Uint8Array>, expectedBytes: number): NextChunk {
  try {
    return largeReads(body.getReader({ mode: 'byob' }), expectedBytes);
  } catch {
    // The body is not a byte stream if, for example, another Worker made the request.
    const reader = body.getReader();
    return async () => (await reader.read()).value;
  }
}

/** Returns a function that reads whatever part of the body has arrived, and gives `undefined` at the body's end. */
export function chunkReader(body: ReadableStream<Uint8Array>, declaredBytes?: number): NextChunk {
  const read = readsOf(body, declaredBytes || Infinity);
  return () =>
    read().catch((error: unknown) =>
      Promise.reject(new StreamFault('body_broken', `the body broke off: ${messageOf(error)}`)),
    );
}
