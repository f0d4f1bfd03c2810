// A request body as plain bytes. `node:zlib` and not DecompressionStream, which inflates without backpressure and
// drops what it has decoded when a stream is cut short.
import type { Transform } from 'node:stream';
import { createGunzip, createInflate, createInflateRaw, gunzipSync } from 'node:zlib';
import { messageOf } from '../platform/log.ts';
import { isMemoryTight } from '../platform/memory-budget.ts';
import { KIB } from '../platform/units.ts';
import { chunkReader } from './chunk-reader.ts';
import { StreamFault } from './faults.ts';

type Chunks = AsyncIterable<Uint8Array>;

const SNIFFED_BYTES = 2;
const SMALLEST_GZIP_BYTES = 18;

/** An open stream holds one chunk. The larger size takes about 7% off a large body's CPU time. */
const outputOptions = (): { chunkSize: number } => ({ chunkSize: (isMemoryTight() ? 64 : 128) * KIB });
const MAX_CHUNKS_AT_ONCE = 2;

const isGzip = ([first, second]: Uint8Array): boolean => first === 0x1f && second === 0x8b;
const isZlib = ([first = 0, second = 0]: Uint8Array): boolean =>
  (first & 15) === 8 && (first * 256 + second) % 31 === 0;
const looksLikeText = ([first = 0]: Uint8Array): boolean => '{ \t\r\n\xef'.includes(String.fromCharCode(first));

function decoderFor(head: Uint8Array, encoding: string): Transform | undefined {
  if (isGzip(head)) return createGunzip(outputOptions());
  if (isZlib(head)) return createInflate(outputOptions());
  if (encoding === 'deflate') return createInflateRaw(outputOptions());
  if (encoding === 'gzip') throw new StreamFault('bad_encoding', 'data decoding error: gzip: invalid header');
  if (encoding && encoding !== 'identity' && !looksLikeText(head)) {
    throw new StreamFault('bad_encoding', `data decoding error: Content-Encoding ${encoding} is not gzip or deflate`);
  }
  return undefined;
}

/** For a body that is one small gzip member, as a browser's is, a decoder stream costs more than all the other work. */
function inflateAtOnce(chunk: Uint8Array): Uint8Array | undefined {
  if (!isGzip(chunk) || chunk.length < SMALLEST_GZIP_BYTES) return undefined;
  // A member ends with its inflated size. The end of any other chunk rarely reads as a small number.
  const size = new DataView(chunk.buffer, chunk.byteOffset).getUint32(chunk.length - 4, true);
  if (!size || size > MAX_CHUNKS_AT_ONCE * outputOptions().chunkSize) return undefined;
  try {
    const inflated = gunzipSync(chunk, { maxOutputLength: size, chunkSize: size + 64 });
    return inflated.length === size ? inflated : undefined;
  } catch {
    // The decoder stream saves what can be saved, and names the fault.
    return undefined;
  }
}

/** Hands on everything that the decoder has produced before it is fed again, and before its error. */
async function* decode(input: Chunks, decoder: Transform): Chunks {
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
    isBusy = true;
    decoder.end();
    yield* output();
  } finally {
    decoder.destroy();
  }
}

interface Reading {
  /** The request's Content-Encoding. */
  encoding?: string | null;
  /** The request's Content-Length, which saves work on a small body. */
  declaredBytes?: number;
  /** Called whenever all that has arrived is handed on, and more has to be waited for. */
  onWait?: () => void;
}

export async function* inflate(body: ReadableStream<Uint8Array>, { encoding, declaredBytes, onWait }: Reading): Chunks {
  const read = chunkReader(body, declaredBytes);
  const next = (): ReturnType<typeof read> => {
    onWait?.();
    return read();
  };
  let head: Uint8Array = new Uint8Array();
  while (head.length < SNIFFED_BYTES) {
    const chunk = await next();
    if (!chunk) break;
    head = head.length ? Buffer.concat([head, chunk]) : chunk;
  }
  if (!head.length) return;

  async function* startingWith(first: Uint8Array): Chunks {
    for (let chunk: Uint8Array | undefined = first; chunk; chunk = await next()) yield chunk;
  }
  const inflated = inflateAtOnce(head);
  if (inflated) {
    yield inflated;
    const furtherMembers = head.length !== declaredBytes && (await next());
    if (furtherMembers) yield* decode(startingWith(furtherMembers), createGunzip(outputOptions()));
    return;
  }
  const decoder = decoderFor(head, encoding?.trim().toLowerCase() ?? '');
  yield* decoder ? decode(startingWith(head), decoder) : startingWith(head);
}
