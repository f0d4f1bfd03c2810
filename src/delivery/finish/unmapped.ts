// Values that cannot become fields stay in `_source`, under one field that is never expanded.
import { UNMAPPED } from '../../cluster/desired/fields.ts';

export type Fields = Record<string, unknown>;

export function keepUnmapped(document: Fields, group: string, entries: [string, unknown][]): void {
  if (!entries.length) return;
  const unmapped = (document[UNMAPPED] ?? {}) as Record<string, Fields>;
  // Spreading and `fromEntries` define keys, where assigning would take `__proto__` for the prototype.
  document[UNMAPPED] = { ...unmapped, [group]: { ...unmapped[group], ...Object.fromEntries(entries) } };
}

/** Elasticsearch refuses a document with a field whose name, or any dotted part of it, is blank. */
export const hasBlankPart = (name: string): boolean => /(^|\.)[\s\p{Cc}]*(\.|$)/u.test(name);

/** The object less the members that `isOdd` picks, which are kept unmapped. */
export function withoutOdd<Value>(
  document: Fields,
  group: string,
  members: Record<string, Value>,
  isOdd: (key: string, value: Value) => boolean = hasBlankPart,
): Record<string, Value> {
  const entries = Object.entries(members);
  const odd = entries.filter(([key, value]) => isOdd(key, value));
  keepUnmapped(document, group, odd);
  return odd.length ? Object.fromEntries(entries.filter(([key, value]) => !isOdd(key, value))) : members;
}
