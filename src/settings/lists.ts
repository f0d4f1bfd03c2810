// Lists as people type them: with commas, as JSON, or a line for each entry.

/** `words` hold no spaces, `names` may hold spaces, and `phrases` may hold brackets, quotes and semicolons too. */
export type EntryKind = 'words' | 'names' | 'phrases';

const SEPARATORS = { words: /[\s,;]+/, names: /[\r\n,;]+/, phrases: /[\r\n,]+/ };
const QUOTED_ENTRY = /"((?:[^"\\]|\\.)*)"|'([^']*)'|[“‘]([^”’]*)[”’]/g;
const OPENS_QUOTED_ARRAY = /^\[\s*["'“‘\]]/;

export const unquoted = (text: string): string => text.replace(/^["'“‘](.*)["'”’]$/s, '$1');

/** The entries of `["a", 'b']` or `"a", "b"`. Nothing if there is other text between them. */
function quotedEntries(text: string): string[] | undefined {
  const inner = text.replace(/^\[(.*)\]$/s, '$1');
  if (!/^[\s,]*$/.test(inner.replace(QUOTED_ENTRY, ''))) return undefined;
  return Array.from(
    inner.matchAll(QUOTED_ENTRY),
    ([, double, single, curly]) => double?.replace(/\\(["\\/])/g, '$1') ?? single ?? curly ?? '',
  );
}

function phrasesOf(text: string): string[] | undefined {
  // Only quotes make it an array, because a message may well start with a bracket, as in "[HMR] failed".
  return OPENS_QUOTED_ARRAY.test(text) ? quotedEntries(text) : text.split(SEPARATORS.phrases);
}

function namesOf(text: string, kind: EntryKind): string[] | undefined {
  // An array that never closes has lost its later lines, and taking the rest for the whole would hide that.
  if (text.startsWith('{') || (text.startsWith('[') && !text.includes(']'))) return undefined;
  const bare = unquoted(text)
    .replace(/^\[(.*)\][,;]?$/s, '$1')
    .replace(/^\s*- +/gm, '');
  return bare.replace(/\\?["'“”‘’]/g, '').split(SEPARATORS[kind]);
}

/** Nothing when the value is no list in any spelling. */
export function entriesOf(value: unknown, kind: EntryKind): string[] | undefined {
  const items: unknown[] = Array.isArray(value) ? value : [value];
  if (items.some((item) => typeof item === 'object')) return undefined;
  const lists = items.map((item) => {
    const text = String(item).trim();
    if (kind !== 'phrases') return namesOf(text, kind);
    return Array.isArray(value) ? [text] : phrasesOf(text);
  });
  if (lists.includes(undefined)) return undefined;
  return lists.flat().flatMap((entry) => entry?.trim() || []);
}
