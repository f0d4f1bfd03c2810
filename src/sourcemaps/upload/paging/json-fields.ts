// These functions read a JSON value of an expected type, or throw an error that names the wrong field.
import type { JsonCursor, JsonKind } from './json-cursor.ts';
import { MapFault } from './map-fault.ts';

const described = (kind: JsonKind): string => (kind === 'null' ? kind : `${kind === 'object' ? 'an' : 'a'} ${kind}`);

export async function expectKind(json: JsonCursor, field: string, expected: JsonKind): Promise<void> {
  const kind = await json.kind();
  if (kind !== expected) throw new MapFault(`${field} must be ${described(expected)}, but is ${described(kind)}`);
}

/** Returns true if the next value has the expected type. Many tools write null for an absent field, so it is skipped. */
export async function isPresent(json: JsonCursor, field: string, expected: JsonKind): Promise<boolean> {
  const isNull = (await json.kind()) === 'null';
  await (isNull ? json.literal() : expectKind(json, field, expected));
  return !isNull;
}

export async function readIndex(json: JsonCursor, field: string): Promise<number> {
  await expectKind(json, field, 'number');
  const value = Number(await json.literal());
  if (Number.isSafeInteger(value) && value >= 0) return value;
  throw new MapFault(`${field} must be a whole number from 0 up, but is ${value}`);
}

/** Reads an object's members, by default skipping the unknown ones. Returns the names of the known ones found. */
export async function readFields(
  json: JsonCursor,
  prefix: string,
  readers: Record<string, (field: string) => Promise<unknown>>,
  readOther: (key: string) => Promise<unknown> = () => json.skip(),
): Promise<Set<string>> {
  const seen = new Set<string>();
  await json.members((key) => {
    const read = Object.hasOwn(readers, key) ? readers[key] : undefined;
    if (!read) return readOther(key);
    if (seen.has(key)) throw new MapFault(`${prefix}${key} appears twice`);
    seen.add(key);
    return read(prefix + key);
  });
  return seen;
}

export function requireFields(seen: Set<string>, prefix: string, keys: string[]): void {
  const missing = keys.find((key) => !seen.has(key));
  if (missing) throw new MapFault(`${prefix}${missing} is missing`);
}
