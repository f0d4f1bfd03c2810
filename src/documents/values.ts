// APM Server leaves out empty strings, zeros, `false` and empty objects as a rule. `kept` marks the exceptions.
import { MAX_KEYWORD_CHARACTERS } from '../platform/limits.ts';
import { cutToCharacters, flatString } from '../platform/text.ts';

export type Maybe<T> = T | null | undefined;

export const filled = <T extends string | number | boolean>(value: Maybe<T>): T | undefined => value || undefined;

/** For a piece of a longer string, which would take its document off JSON.stringify's fast path unless it is copied. */
export const filledPiece = (piece: Maybe<string>): string | undefined => (piece ? flatString(piece) : undefined);

/** For a text that no schema has cut to the length that a keyword field indexes. */
export const asKeyword = (text: string): string =>
  text.length > MAX_KEYWORD_CHARACTERS ? flatString(cutToCharacters(text, MAX_KEYWORD_CHARACTERS)) : text;

export const kept = <T>(value: Maybe<T>): T | undefined => value ?? undefined;

export const filledList = <T>(list: Maybe<T[]>): T[] | undefined => (list?.length ? list : undefined);

/** The object, unless none of its fields has a value. */
export function nonEmpty<T extends object>(fields: T): T | undefined {
  for (const name in fields) if (fields[name] !== undefined) return fields;
  return undefined;
}

/** `{ [key]: value }`, or nothing. */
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

/** Elasticsearch reads a dot in a key as nesting, and refuses a blank key. */
export const cleanKey = (key: string): string => (key.trim() ? key.replace(/[.*"]/g, '_') : '_');
