// This module reads a list setting in any of the ways people type one: with commas, as JSON, or one entry per line.

/** A list's kind of entry decides its separators: `names` may hold spaces, and `phrases` semicolons and quotes too. */
export type EntryKind = 'words' | 'names' | 'phrases';

const SEPARATORS = { words: /[\s,;]+/, names: /[\r\n,;]+/, phrases: /[\r\n,]+/ };
const QUOTED_ENTRY = /"((?:[^"\\]|\\.)*)"|'([^']*)'|[“‘]([^”’]*)[”’]/g;
const OPENS_QUOTED_ARRAY = /^\[\s*["'“‘\]]/;

export const unquoted = (text: string): string => text.replace(/^["'“‘](.*)["'”’]$/s, '$1');

/** Returns the entries of `["a", 'b']` or `"a", "b"`, or `undefined` if there is other text between them. */
function quotedEntries(text: string): string[] | undefined {
  const inner = text.replace(/^\[(.*)\]$/s, '$1');
  if (!/^[\s,]*$/.test(inner.replace(QUOTED_ENTRY, ''))) return undefined;
  return Array.from(
    inner.matchAll(QUOTED_ENTRY),
    ([, double, single, curly]) => double?.replace(/\\(["\\/])/g, '$1') ?? single ?? curly ?? '',
  );
}

function phrasesOf(text: string): string[] | undefined {
  // A bracket starts a list setting's array only if a quote follows, because an entry like "[HMR] failed" has one too.
  return OPENS_QUOTED_ARRAY.test(text) ? quotedEntries(text) : text.split(SEPARATORS.phrases);
}

function namesOf(text: string, kind: EntryKind): string[] | undefined {
  // An array without its closing bracket is refused, because it has probably lost its later lines.
  if (text.startsWith('{') || (text.startsWith('[') && !text.includes(']'))) return undefined;
  const bare = unquoted(text)
    .replace(/^\[(.*)\][,;]?$/s, '$1')
    .replace(/^\s*- +/gm, '');
  return bare.replace(/\\?["'“”‘’]/g, '').split(SEPARATORS[kind]);
}

/** Returns the entries of a list setting, or `undefined` if the value cannot be read as a list. */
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
