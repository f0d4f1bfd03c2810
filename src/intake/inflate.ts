// This module decompresses a request body. It uses `node:zlib`, because DecompressionStream has no backpressure and
// drops what it has decoded when a body is cut short.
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

/** Each open request holds one chunk of zlib's output. The larger chunk saves about 7% of a large body's CPU time. */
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

/**
 * Inflates a body that is one small gzip member in a single call, which is much cheaper than starting a zlib stream.
 */
function inflateAtOnce(chunk: Uint8Array): Uint8Array | undefined {
  if (!isGzip(chunk) || chunk.length < SMALLEST_GZIP_BYTES) return undefined;
  // A gzip member ends with its inflated size. The last four bytes of any other chunk are rarely a small number.
  const size = new DataView(chunk.buffer, chunk.byteOffset).getUint32(chunk.length - 4, true);
  if (!size || size > MAX_CHUNKS_AT_ONCE * outputOptions().chunkSize) return undefined;
  try {
    const inflated = gunzipSync(chunk, { maxOutputLength: size, chunkSize: size + 64 });
    return inflated.length === size ? inflated : undefined;
  } catch {
    // The caller falls back to a zlib stream, which keeps what can be decoded and names the fault.
    return undefined;
  }
}

/** Yields all of the decoder's output before it feeds the decoder again, and before it throws the decoder's error. */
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
  /** `encoding` is the request's Content-Encoding header. */
  encoding?: string | null;
  /** `declaredBytes` is the request's Content-Length, which lets a small body be read with a small buffer. */
  declaredBytes?: number;
  /** `onWait` is called before each read of the body, which may have to wait for the client. */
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
