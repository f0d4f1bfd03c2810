// A script whose name holds a hash of its content can be matched to its source map by that name alone.

const HEX_HASH = /(?:^|[._~-])(?:[\da-f]{16,}|(?=\d*[a-f])(?=[a-f]*\d)[\da-f]{8,})[._-]/;
/** Rollup, Vite and esbuild end a file name with a hash of eight characters in base 64 or base 32. */
const SHORT_HASH = /(?:^|[.-])([\w-]{8})\.[cm]?js$/;
/**
 * Turbopack names a chunk with 13 characters that start with a digit. Its earlier releases used 16 hexadecimal digits.
 */
const TURBOPACK_HASH = /^(?:turbopack-(?:worker-)?)?(?![\d._-]+(?:[._-][a-z]+)*\.js$)\d[\da-z_.~-]{12}\.js$/;

/** Returns true if the file name contains a content hash in a form that bundlers use. */
export function isContentHashed(file: string): boolean {
  const hash = SHORT_HASH.exec(file)?.[1] ?? '';
  const capitals = hash.match(/[A-Z]/g)?.length ?? 0;
  return capitals >= 3 || (capitals > 0 && /\d/.test(hash)) || HEX_HASH.test(file) || TURBOPACK_HASH.test(file);
}
