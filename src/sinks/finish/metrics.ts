// Samples become top-level fields under their own names.
import { FIELDS } from '../../cluster/desired/fields.ts';
import type { Sample } from '../../documents/types.ts';
import { type Fields, hasBlankPart, keepUnmapped } from './unmapped.ts';

/** Elasticsearch refuses objects nested 20 deep, and a histogram can add a level. */
const MAX_METRIC_NAME_SEGMENTS = 18;

export type CompoundType = 'histogram' | 'summary';

function parentsOf(name: string): string[] {
  const segments = name.split('.', MAX_METRIC_NAME_SEGMENTS + 1);
  return segments.slice(1).map((_, position) => segments.slice(0, position + 1).join('.'));
}

const TAKEN = new Set([...FIELDS.metrics.keys(), '@timestamp', 'data_stream']);
const TAKEN_OBJECTS = new Set([...TAKEN].flatMap(parentsOf));

/** Whether a field of this name would be a sample's, and not one of the document's own. */
export const isFreeName = (name: string): boolean =>
  !name.startsWith('_') && !TAKEN.has(name) && !TAKEN_OBJECTS.has(name);

function canBeField(name: string, value: unknown): boolean {
  if (FIELDS.metrics.get(name) === 'double') return typeof value === 'number';
  if (hasBlankPart(name) || name.split('.').length > MAX_METRIC_NAME_SEGMENTS) return false;
  return isFreeName(name) && !parentsOf(name).some((parent) => TAKEN.has(parent));
}

/** The `histogram` type refuses a whole document for buckets that agents pass on unchecked. */
const isSoundHistogram = ({ values = [], counts = [] }: Sample): boolean =>
  values.length === counts.length &&
  values.every((value, position) => position === 0 || value >= (values[position - 1] ?? value)) &&
  counts.every((count) => Number.isInteger(count) && count >= 0 && count < 2 ** 31);

function contentOf({ type, value = 0, values = [], counts = [], sum = 0, value_count = 0 }: Sample): unknown {
  if (type === 'histogram') return { values, counts };
  return type === 'summary' ? { sum, value_count } : value;
}

/** Gives the names of those that are not plain numbers. */
export function liftSamples(document: Fields, samples: Sample[]): [string, CompoundType][] {
  const compound: [string, CompoundType][] = [];
  const odd: [string, unknown][] = [];
  // Of `a` and `a.b`, only one can be a field.
  const objects = new Set(samples.flatMap(({ name }) => parentsOf(name)));
  for (const sample of samples) {
    const { name, type } = sample;
    const content = contentOf(sample);
    if (!canBeField(name, content) || objects.has(name) || (type === 'histogram' && !isSoundHistogram(sample))) {
      odd.push([name, content]);
      continue;
    }
    document[name] = content;
    if (type === 'histogram' || type === 'summary') compound.push([name, type]);
  }
  keepUnmapped(document, 'metrics', odd);
  return compound;
}
