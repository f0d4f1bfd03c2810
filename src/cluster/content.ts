// JSON is compared here as paths and text, so that key order, dotted keys and `1` against `"1"` make no difference.

import type { Change } from '../api/cluster.ts';
import { sha256Of } from '../platform/digest.ts';
import { isJsonObject } from '../platform/json.ts';

export type Json = Record<string, unknown>;
export type FlatSettings = Record<string, string>;

function* leaves(value: unknown, path: string): Generator<[string, string]> {
  if (value === undefined) return;
  if (typeof value !== 'object' || value === null) return yield [path, String(value)];
  const members = Object.entries(value);
  // An empty object counts as a value, because that is how ILM writes an action without options.
  if (!members.length && path) yield [path, Array.isArray(value) ? '[]' : '{}'];
  for (const [key, member] of members) yield* leaves(member, path ? `${path}.${key}` : key);
}

const flatten = (value: unknown): Map<string, string> =>
  new Map([...leaves(value, '')].sort(([first], [second]) => (first < second ? -1 : 1)));

export function diff(current: unknown, desired: unknown): Change[] {
  const from = flatten(current);
  const to = flatten(desired);
  return [...new Set([...to.keys(), ...from.keys()])]
    .filter((path) => from.get(path) !== to.get(path))
    .map((path) => ({ path, from: from.get(path), to: to.get(path) }));
}

export const digestOf = (value: unknown): string => sha256Of(JSON.stringify([...flatten(value)])).slice(0, 16);

/** Returns index settings by their full dotted names. Lists and nulls stay as they are, so they can be written back. */
export function settingsByName(settings: object = {}, prefix = ''): Json {
  const entries = Object.entries(settings).flatMap(([key, value]): [string, unknown][] => {
    const name = prefix || /^index(\.|$)/.test(key) ? prefix + key : `index.${key}`;
    return isJsonObject(value) ? Object.entries(settingsByName(value, `${name}.`)) : [[name, value]];
  });
  return Object.fromEntries(entries);
}

export const flatSettings = (settings?: object): FlatSettings =>
  Object.fromEntries(Object.entries(settingsByName(settings)).map(([name, value]) => [name, String(value)]));

/** Turns an empty object into `undefined`, because some clusters omit an empty part and others return it. */
export const unlessEmpty = <Value extends object>(value: Value | undefined): Value | undefined =>
  value && Object.keys(value).length ? value : undefined;
