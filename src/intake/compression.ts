// This module recognises how a body is compressed, and estimates what inflating it will take.
import type { Transform } from 'node:stream';
import {
  constants,
  createGunzip,
  createInflate,
  createInflateRaw,
  createZstdDecompress,
  gunzipSync,
  inflateRawSync,
  inflateSync,
  type ZlibOptions,
  zstdDecompressSync,
} from 'node:zlib';
import { KIB } from '../platform/units.ts';
import { StreamFault } from './faults.ts';

export interface Compression {
  createDecoder: (options: ZlibOptions) => Transform;
  inflateSync: (bytes: Uint8Array, options: ZlibOptions) => Uint8Array;
  /** A decompressor holds this much memory besides its output. */
  decoderBytes: number;
}

const ZLIB_DECODER_BYTES = 48 * KIB;
const GZIP: Compression = { createDecoder: createGunzip, inflateSync: gunzipSync, decoderBytes: ZLIB_DECODER_BYTES };
const ZLIB: Compression = { ...GZIP, createDecoder: createInflate, inflateSync };
const RAW_DEFLATE: Compression = { ...GZIP, createDecoder: createInflateRaw, inflateSync: inflateRawSync };

/** A zstd frame says how large a window its decoder must allocate. HTTP allows 8 MiB, and a Collector uses no more. */
const MAX_ZSTD_WINDOW_LOG = 23;
const withZstdLimit = ({ chunkSize, maxOutputLength }: ZlibOptions): object => ({
  chunkSize,
  maxOutputLength,
  params: { [constants.ZSTD_d_windowLogMax]: MAX_ZSTD_WINDOW_LOG },
});
const ZSTD: Compression = {
  createDecoder: (options) => createZstdDecompress(withZstdLimit(options)),
  inflateSync: (bytes, options) => zstdDecompressSync(bytes, withZstdLimit(options)),
  decoderBytes: 2 ** MAX_ZSTD_WINDOW_LOG,
};

/** This many bytes at the start of a body tell its compression. */
export const SNIFFED_BYTES = 2;

const isGzip = ([first, second]: Uint8Array): boolean => first === 0x1f && second === 0x8b;
const isZstd = ([first, second]: Uint8Array): boolean => first === 0x28 && second === 0xb5;
const isZlib = ([first = 0, second = 0]: Uint8Array): boolean =>
  (first & 15) === 8 && (first * 256 + second) % 31 === 0;
const looksLikeText = ([first = 0]: Uint8Array): boolean => '{ \t\r\n\xef'.includes(String.fromCharCode(first));

/**
 * Returns a body's compression, if it has any. As in APM Server, its first bytes outrank the Content-Encoding header.
 */
export function compressionOf(head: Uint8Array, contentEncoding?: string | null): Compression | undefined {
  const encoding = contentEncoding?.trim().toLowerCase();
  if (!head.length) return undefined;
  if (isGzip(head)) return GZIP;
  if (isZlib(head)) return ZLIB;
  if (isZstd(head) || encoding === 'zstd') return ZSTD;
  if (encoding === 'deflate') return RAW_DEFLATE;
  if (encoding === 'gzip') throw new StreamFault('bad_encoding', 'data decoding error: gzip: invalid header');
  if (!encoding || encoding === 'identity' || looksLikeText(head)) return undefined;
  const message = `data decoding error: Content-Encoding ${encoding} is not gzip, deflate or zstd`;
  throw new StreamFault('bad_encoding', message);
}

const SMALLEST_GZIP_BYTES = 18;
const HIGHEST_GZIP_RATIO = 1032;
const USUAL_RATIO = 12;

/** Returns the inflated size that ends a gzip body. It is wrong for a body of several members, or one that lies. */
export function statedSizeOf(sent: Uint8Array): number | undefined {
  if (!isGzip(sent) || sent.length < SMALLEST_GZIP_BYTES) return undefined;
  const size = new DataView(sent.buffer, sent.byteOffset).getUint32(sent.length - 4, true);
  return size <= sent.length * HIGHEST_GZIP_RATIO ? size : undefined;
}

/** Estimates the size that a compressed body has once it is inflated. */
export const expectedSizeOf = (sent: Uint8Array): number => statedSizeOf(sent) || sent.length * USUAL_RATIO;
