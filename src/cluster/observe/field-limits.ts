// From 8.13 Elasticsearch can ignore new fields once an index has reached its limit. It then stores each document and
// reports nothing, so the only sign is the size of the mapping.
import { batchesOf } from '../../platform/batches.ts';
import { MINUTE } from '../../platform/units.ts';
import type { FieldCheck } from '../memory.ts';
import { fields, object, recordOf } from '../shapes.ts';
import type { Index } from './observation.ts';
import type { Reader } from './reader.ts';

/** Mappings are large, so the cron reads them only this often, and only a few with each call. */
const FIELD_CHECK_FRESH_MS = 10 * MINUTE;
const MAPPINGS_PER_CALL = 20;
const MAX_CHECKED_INDICES = 400;
const DEFAULT_FIELD_LIMIT = 1000;

const MAPPINGS = recordOf(fields({ mappings: object }));
const MEMBERS = fields({ properties: recordOf(object), fields: recordOf(object), runtime: recordOf(object) });

/**
 * Counts a mapping's fields as Elasticsearch does for its limit, including objects, multi-fields and runtime fields.
 */
function countFields(mapping: unknown): number {
  const { properties = {}, fields: multi = {}, runtime = {} } = MEMBERS(mapping) ?? {};
  const members = [properties, multi, runtime].flatMap((each) => Object.values(each));
  return members.reduce((count: number, member) => count + countFields(member), members.length);
}

/**
 * Returns the newest index of each data stream or write alias in the namespace. Those that hold only one service's data
 * come last.
 */
function writeIndicesIn(indices: Index[], namespace: string): Index[] {
  const streamOf = ({ dataStream, aliases }: Index): string =>
    dataStream ?? Object.keys(aliases).find((alias) => aliases[alias]?.is_write_index) ?? '';
  const newest = new Map(indices.map((index) => [streamOf(index), index]));
  return [...newest]
    .filter(([stream]) => stream.endsWith(`-${namespace}`))
    .sort(([first], [second]) => Number(first.includes('.app.')) - Number(second.includes('.app.')))
    .map(([, index]) => index);
}

export async function checkFieldLimits(
  read: Reader,
  indices: Index[],
  namespace: string,
  known?: FieldCheck,
): Promise<FieldCheck> {
  const current = writeIndicesIn(indices, namespace);
  if (known && Date.now() - known.at < FIELD_CHECK_FRESH_MS)
    return { ...known, full: known.full.filter(({ index }) => current.some(({ name }) => name === index)) };
  const silent = current.filter(
    ({ settings }) => settings['index.mapping.total_fields.ignore_dynamic_beyond_limit'] === 'true',
  );
  const full: FieldCheck['full'] = [];
  for (const batch of batchesOf(silent.slice(0, MAX_CHECKED_INDICES), { maxItems: MAPPINGS_PER_CALL })) {
    const path = `/${batch.map(({ name }) => encodeURIComponent(name)).join(',')}/_mapping`;
    const found = await read.getIfAllowed(path, MAPPINGS, { ignore_unavailable: 'true' });
    for (const { name, settings } of batch) {
      const limit = Number(settings['index.mapping.total_fields.limit']) || DEFAULT_FIELD_LIMIT;
      // An index one field short of its limit counts as full, since a new field may add a parent object or multi-field.
      if (countFields(found?.[name]?.mappings) >= limit - 1) full.push({ index: name, limit });
    }
  }
  return { at: Date.now(), full };
}
