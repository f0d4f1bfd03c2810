// A request body as plain bytes. `node:zlib` and not DecompressionStream, which inflates without backpressure and
// drops what it has decoded when a stream is cut short.
import type { Transform } from 'node:stream';
import { createGunzip, createInflate, createInflateRaw } from 'node:zlib';
import { messageOf } from '../log.ts';
import { chunkReader } from './chunk-reader.ts';
import { StreamFault } from './faults.ts';

type Chunks = AsyncIterable<Uint8Array>;

const OUTPUT = { chunkSize: 64 * 1024 };
const SNIFFED_BYTES = 2;

const isGzip = ([first, second]: Uint8Array): boolean => first === 0x1f && second === 0x8b;
const isZlib = ([first = 0, second = 0]: Uint8Array): boolean =>
  (first & 15) === 8 && (first * 256 + second) % 31 === 0;
const looksLikeText = ([first = 0]: Uint8Array): boolean => '{ \t\r\n\xef'.includes(String.fromCharCode(first));

function decoderFor(head: Uint8Array, encoding: string): Transform | undefined {
  if (isGzip(head)) return createGunzip(OUTPUT);
  if (isZlib(head)) return createInflate(OUTPUT);
  if (encoding === 'deflate') return createInflateRaw(OUTPUT);
  if (encoding === 'gzip') throw new StreamFault('bad_encoding', 'data decoding error: gzip: invalid header');
  if (encoding && encoding !== 'identity' && !looksLikeText(head)) {
    throw new StreamFault('bad_encoding', `data decoding error: Content-Encoding ${encoding} is not gzip or deflate`);
  }
  return undefined;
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

export async function* inflate(body: ReadableStream<Uint8Array>, contentEncoding = ''): Chunks {
  const next = chunkReader(body);
  let head: Uint8Array = new Uint8Array();
  while (head.length < SNIFFED_BYTES) {
    const chunk = await next();
    if (!chunk) break;
    head = head.length ? Buffer.concat([head, chunk]) : chunk;
  }
  if (!head.length) return;

  async function* whole(): Chunks {
    for (let chunk: Uint8Array | undefined = head; chunk; chunk = await next()) yield chunk;
  }
  const decoder = decoderFor(head, contentEncoding.trim().toLowerCase());
  yield* decoder ? decode(whole(), decoder) : whole();
}
