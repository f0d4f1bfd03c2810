// A cluster's replies differ by version, vendor and proxy. A shape is a function that keeps the parts of a reply that
// have the expected type and drops the others, so that later code can trust the types.
import { isJsonObject } from '../platform/json.ts';
import type { Json } from './content.ts';

export type Shape<Value> = (value: unknown) => Value | undefined;
export type ValueOf<Of> = Of extends Shape<infer Value> ? Value : never;

/** JavaScript's `Date` can hold no time later than this number of milliseconds. */
const LATEST_TIME = 8.64e15;

export const text: Shape<string> = (value) => (typeof value === 'string' ? value : undefined);
export const number: Shape<number> = (value) => (typeof value === 'number' ? value : undefined);
export const flag: Shape<boolean> = (value) => (typeof value === 'boolean' ? value : undefined);
export const time: Shape<number> = (value) =>
  typeof value === 'number' && value > 0 && value <= LATEST_TIME ? value : undefined;
export const object: Shape<Json> = (value) => (isJsonObject(value) ? value : undefined);

/** Reads a list. A single value counts as a list of one, as the clusters' specifications often allow. */
export const listOf =
  <Value>(shape: Shape<Value>): Shape<Value[]> =>
  (value) =>
    [value].flat().flatMap((member) => shape(member) ?? []);

function membersOf(value: unknown, shapeOf: (key: string) => Shape<unknown>): Json | undefined {
  const found = object(value);
  const members = Object.entries(found ?? {}).map(([key, member]) => [key, shapeOf(key)(member)]);
  return found && Object.fromEntries(members.filter(([, member]) => member !== undefined));
}

export const recordOf =
  <Value>(shape: Shape<Value>): Shape<Record<string, Value>> =>
  (value) =>
    membersOf(value, () => shape) as Record<string, Value> | undefined;

/** Reads an object's named members. Other members are kept as they are, because a template may be written back. */
export function fields<Members extends Record<string, Shape<unknown>>>(
  members: Members,
): Shape<{ [Key in keyof Members]?: ValueOf<Members[Key]> }> {
  const shapes = new Map(Object.entries(members));
  return (value) => membersOf(value, (key) => shapes.get(key) ?? ((member) => member)) as never;
}
