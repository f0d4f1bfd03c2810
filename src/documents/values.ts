// APM Server omits empty strings, zeros, `false` and empty objects from documents, and `filled` does the same. `kept`
// is for the few fields where APM Server stores such values.
import { MAX_KEYWORD_CHARACTERS } from '../platform/limits.ts';
import { cutToCharacters, flatString } from '../platform/text.ts';

export type Maybe<T> = T | null | undefined;

export const filled = <T extends string | number | boolean>(value: Maybe<T>): T | undefined => value || undefined;

/**
 * Copies a substring for use in a document, because a slice of another string makes V8's JSON.stringify much slower.
 */
export const filledSubstring = (piece: Maybe<string>): string | undefined => (piece ? flatString(piece) : undefined);

/** Cuts text to the greatest length that a keyword field indexes. */
export const asKeyword = (text: string): string =>
  text.length > MAX_KEYWORD_CHARACTERS ? flatString(cutToCharacters(text, MAX_KEYWORD_CHARACTERS)) : text;

/** Cuts a name so that it is indexed. Elasticsearch counts UTF-16 code units, so an emoji counts twice. */
export const asIndexedName = (text: string): string =>
  text.length > MAX_KEYWORD_CHARACTERS
    ? flatString(text.slice(0, MAX_KEYWORD_CHARACTERS).replace(/[\ud800-\udbff]$/, ''))
    : text;

export const kept = <T>(value: Maybe<T>): T | undefined => value ?? undefined;

export const filledList = <T>(list: Maybe<T[]>): T[] | undefined => (list?.length ? list : undefined);

/** Returns the object, or `undefined` if none of its fields has a value. */
export function nonEmpty<T extends object>(fields: T): T | undefined {
  for (const name in fields) if (fields[name] !== undefined) return fields;
  return undefined;
}

/** Returns `{ [key]: value }`, or `undefined` if the value is empty. */
export function holding<Key extends string, T>(key: Key, value: Maybe<T>): Record<Key, T> | undefined {
  if (!value) return undefined;
  const holder = {} as Record<Key, T>;
  holder[key] = value;
  return holder;
}

/** Sets a key that a user chose. Plain assignment would take `__proto__` as the prototype and lose the value. */
export function put<T>(target: Record<string, T>, key: string, value: T): void {
  if (key !== '__proto__') target[key] = value;
  else Object.defineProperty(target, key, { value, enumerable: true, writable: true, configurable: true });
}

/**
 * Replaces the characters that a label's key may not have. Elasticsearch reads a dot as nesting, and refuses a blank
 * key.
 */
export const cleanKey = (key: string): string => {
  if (!key.trim()) return '_';
  return /[.*"]/.test(key) ? key.replace(/[.*"]/g, '_') : key;
};
