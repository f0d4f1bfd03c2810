import { isDeepStrictEqual } from 'node:util';
import { type Json, unlessEmpty } from '../content.ts';
import type { Rollover } from '../declaration/types.ts';
import { canonicalDuration, canonicalSize } from '../declaration/units.ts';

/** This is the rollover of Elastic's own APM policies. Without a rollover no index would ever be deleted. */
export const DEFAULT_ROLLOVER: Rollover = { max_age: '30d', max_primary_shard_size: '50gb' };

/** Returns a policy with its units in one spelling and without options that equal `defaults`, ready to compare. */
export function normalisePolicy(value: unknown, defaults: Json, key = ''): unknown {
  if (typeof value === 'string' && key.endsWith('_age')) return canonicalDuration(value);
  if (typeof value === 'string' && key.endsWith('_size')) return canonicalSize(value);
  if (Array.isArray(value)) return value.map((member) => normalisePolicy(member, defaults));
  if (typeof value !== 'object' || value === null) return value;
  // ILM's allocation rules name node attributes, whose values keep their spelling even if a name ends in `_age` or
  // `_size`. Empty rules are dropped, because clusters fill them in.
  if (['require', 'include', 'exclude'].includes(key)) return unlessEmpty(value);
  const members = Object.entries(value)
    .map(([name, member]) => [name, normalisePolicy(member, defaults, name)] as const)
    .filter(([name, member]) => member !== undefined && !isDeepStrictEqual(member, defaults[name]));
  return Object.fromEntries(members);
}
