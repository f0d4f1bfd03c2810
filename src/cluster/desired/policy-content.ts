// What ILM and ISM policies have in common.
import { isDeepStrictEqual } from 'node:util';
import type { Json } from '../content.ts';
import type { Rollover } from '../declaration/types.ts';
import { canonicalDuration, canonicalSize } from '../declaration/units.ts';

/** Elastic's own for APM. Without a rollover no index would ever age. */
export const DEFAULT_ROLLOVER: Rollover = { max_age: '30d', max_primary_shard_size: '50gb' };

/** With units in one spelling, and without the options that the cluster fills in when they are at their `defaults`. */
export function normalisePolicy(value: unknown, defaults: Json, key = ''): unknown {
  if (typeof value === 'string' && key.endsWith('_age')) return canonicalDuration(value);
  if (typeof value === 'string' && key.endsWith('_size')) return canonicalSize(value);
  if (Array.isArray(value)) return value.map((member) => normalisePolicy(member, defaults));
  if (typeof value !== 'object' || value === null) return value;
  // Node attributes are the user's own words, whatever they end in.
  if (['require', 'include', 'exclude'].includes(key)) return value;
  const members = Object.entries(value)
    .map(([name, member]) => [name, normalisePolicy(member, defaults, name)] as const)
    .filter(([name, member]) => member !== undefined && !isDeepStrictEqual(member, defaults[name]));
  return Object.fromEntries(members);
}
