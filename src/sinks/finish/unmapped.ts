// Values that cannot become fields stay in `_source`, under one field that is never expanded.
import { UNMAPPED } from '../../cluster/desired/fields.ts';

export { UNMAPPED };

export type Fields = Record<string, unknown>;

export function keepUnmapped(document: Fields, group: string, entries: [string, unknown][]): void {
  if (!entries.length) return;
  const unmapped = (document[UNMAPPED] ?? {}) as Record<string, Fields>;
  // Spreading and `fromEntries` define keys, where assigning would take `__proto__` for the prototype.
  document[UNMAPPED] = { ...unmapped, [group]: { ...unmapped[group], ...Object.fromEntries(entries) } };
}

/** Elasticsearch refuses a document with a field whose name, or any dotted part of it, is blank. */
export const hasBlankPart = (name: string): boolean => /(^|\.)[\s\p{Cc}]*(\.|$)/u.test(name);
