// A large source file is stored in pages, and a page may start and end inside brackets, such as those of a UMD wrapper
// or of one huge class. This module cuts such a page into fragments that a parser can read.

/**
 * A page of source text is split at each bracket that closes one from an earlier page. Real code has few of those, so
 * more fragments than this mean that the scan has gone wrong.
 */
const MAX_FRAGMENTS = 16;

/**
 * This pattern matches a bracket, or else a comment, string, template or regular expression, whose brackets do not
 * count.
 */
const TOKEN = new RegExp(
  [
    /[()[\]{}]/,
    /\/\/.*|\/\*[\s\S]*?(?:\*\/|$)/,
    /"(?:[^"\\\n]|\\[\s\S])*"|'(?:[^'\\\n]|\\[\s\S])*'|`(?:[^`\\]|\\[\s\S])*`/,
    /\/(?<=(?:[(,=:[!&|?{;]|return|=>)\s{0,40}\/)(?:[^/\\[\n]|\\.|\[(?:[^\]\\\n]|\\.)*\])+\//,
  ]
    .map(({ source }) => source)
    .join('|'),
  'g',
);
const CLOSERS: Record<string, string | undefined> = { '(': ')', '[': ']', '{': '}' };

interface Fragment {
  start: number;
  end: number;
  /** Appending this text to a fragment of source code closes the brackets that are still open at its end. */
  closers: string;
}

/**
 * Cuts a page of source text into fragments that can be parsed. A fragment ends where a bracket from an earlier page
 * closes, and the next starts on the following line.
 */
export function fragmentsOf(text: string): Fragment[] {
  const fragments: Fragment[] = [];
  const open: string[] = [];
  let start = 0;
  for (const { 0: token, index } of text.matchAll(TOKEN)) {
    if (token.length > 1 || index < start) continue;
    const closer = CLOSERS[token];
    if (closer) open.push(closer);
    else if (!open.pop()) {
      if (fragments.push({ start, end: index, closers: '' }) === MAX_FRAGMENTS) return fragments;
      start = text.indexOf('\n', index) + 1 || text.length;
    }
  }
  return [...fragments, { start, end: text.length, closers: open.reverse().join('') }];
}
