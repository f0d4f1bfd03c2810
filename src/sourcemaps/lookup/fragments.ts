// A page of a large source may start and end inside brackets, such as those of a UMD wrapper or of one huge class.
// This cuts it into fragments that a parser can read.

/** A page leaves few brackets that were opened before it. More mean that the scan has lost its way. */
const MAX_FRAGMENTS = 16;

/** A bracket, or a comment, string, template or regular expression, whose brackets do not count. */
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
  /** Closes the brackets that are still open at its end. */
  closers: string;
}

/** A bracket that closes one from an earlier page ends a fragment, and the next starts on the line after it. */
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
