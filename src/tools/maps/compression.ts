// Builds often hold compressed copies of their files, for a web server to send in place of the originals.
import { isUtf8 } from 'node:buffer';
import zlib from 'node:zlib';
import type { BuildFiles } from './build-files.ts';

type Convert = (bytes: Buffer) => Buffer;

/**
 * Compression formats are keyed by file extension. Node before 22.15 has no Zstandard, so its functions may be missing.
 */
export const COMPRESSIONS: Record<string, { compress?: Convert; decompress?: Convert }> = {
  '.gz': { compress: zlib.gzipSync, decompress: zlib.gunzipSync },
  '.br': { compress: zlib.brotliCompressSync, decompress: zlib.brotliDecompressSync },
  '.zst': { compress: zlib.zstdCompressSync, decompress: zlib.zstdDecompressSync },
};

/** Lists a file's path, and the paths that its compressed copies would have. */
export const withCompressedPaths = (path: string): string[] => [
  path,
  ...Object.keys(COMPRESSIONS).map((end) => path + end),
];

/** Brotli has no signature, so compressed bytes are told from text in a legacy encoding by their control characters. */
export const isBinary = (bytes: Buffer): boolean =>
  bytes.subarray(0, 1024).some((byte) => byte < 0x09) && !isUtf8(bytes);

const isGzip = (bytes: Buffer): boolean => bytes[0] === 0x1f && bytes[1] === 0x8b;

/**
 * A file that cannot be decompressed is returned as it is, so that it fails alone later, as a script without a source
 * map or as an invalid map.
 */
function decompressed(bytes: Buffer, decompress: Convert): Buffer {
  try {
    return decompress(bytes);
  } catch {
    return bytes;
  }
}

/** Returns a view of the build in which files that were replaced by compressed copies can be read again. */
export function withOriginals(files: BuildFiles): BuildFiles {
  const restored = new Map<string, () => Buffer>();
  for (const [extension, { decompress }] of Object.entries(COMPRESSIONS)) {
    for (const copy of files.paths.filter((path) => path.endsWith(extension))) {
      const original = copy.slice(0, -extension.length);
      if (decompress && !files.has(original)) restored.set(original, () => decompressed(files.read(copy), decompress));
    }
  }
  return {
    root: files.root,
    paths: [...files.paths, ...restored.keys()].sort(),
    has: (path) => restored.has(path) || files.has(path),
    read(path) {
      const bytes = restored.get(path)?.() ?? files.read(path);
      // Builds for S3 gzip a file without renaming it, so gzip is recognised by its first bytes.
      return isGzip(bytes) ? decompressed(bytes, zlib.gunzipSync) : bytes;
    },
  };
}
