// Samples become top-level fields under their own names.

import type { Sample } from '../../api/document.ts';
import { FIELDS } from '../../cluster/desired/fields.ts';
import { type Fields, hasBlankPart, keepUnmapped } from './unmapped.ts';

/** Elasticsearch refuses objects nested 20 deep, and a histogram can add a level. */
const MAX_METRIC_NAME_SEGMENTS = 18;

/** A sample that is not a plain number, by name and type. */
export type CompoundSample = [name: string, type: 'histogram' | 'summary'];

/** Of `a.b.c`: `a` and `a.b`. At most one more than a field may have. */
function parentsOf(name: string): string[] {
  const parents: string[] = [];
  let dot = name.indexOf('.');
  for (; dot >= 0 && parents.length < MAX_METRIC_NAME_SEGMENTS; dot = name.indexOf('.', dot + 1)) {
    parents.push(name.slice(0, dot));
  }
  return parents;
}

const TAKEN = new Set([...FIELDS.metrics.keys(), '@timestamp', 'data_stream']);
const TAKEN_OBJECTS = new Set([...TAKEN].flatMap(parentsOf));

/** Whether a field of this name would be a sample's, and not one of the document's own. */
export const isFreeName = (name: string): boolean =>
  !name.startsWith('_') && !TAKEN.has(name) && !TAKEN_OBJECTS.has(name);

function canBeField(name: string, parents: string[], value: unknown): boolean {
  if (FIELDS.metrics.get(name) === 'double') return typeof value === 'number';
  if (parents.length >= MAX_METRIC_NAME_SEGMENTS || hasBlankPart(name)) return false;
  return isFreeName(name) && !parents.some((parent) => TAKEN.has(parent));
}

/** The `histogram` type refuses a whole document for buckets that agents pass on unchecked. */
const isSoundHistogram = ({ values = [], counts = [] }: Sample): boolean =>
  values.length === counts.length &&
  values.every((value, position) => position === 0 || value >= (values[position - 1] ?? value)) &&
  counts.every((count) => Number.isInteger(count) && count >= 0 && count < 2 ** 31);

function contentOf(sample: Sample): unknown {
  if (sample.type === 'histogram') return { values: sample.values ?? [], counts: sample.counts ?? [] };
  if (sample.type === 'summary') return { sum: sample.sum ?? 0, value_count: sample.value_count ?? 0 };
  return sample.value ?? 0;
}

export function liftSamples(document: Fields, samples: Sample[]): CompoundSample[] {
  const compound: CompoundSample[] = [];
  const unfit: [string, unknown][] = [];
  const parents = samples.map(({ name }) => parentsOf(name));
  // Of `a` and `a.b`, only one can be a field.
  const objects = new Set<string>();
  for (const names of parents) for (const name of names) objects.add(name);
  samples.forEach((sample, position) => {
    const { name, type } = sample;
    const content = contentOf(sample);
    const isSound = type !== 'histogram' || isSoundHistogram(sample);
    if (isSound && !objects.has(name) && canBeField(name, parents[position] ?? [], content)) {
      document[name] = content;
      if (type === 'histogram' || type === 'summary') compound.push([name, type]);
    } else unfit.push([name, content]);
  });
  keepUnmapped(document, 'metrics', unfit);
  return compound;
}
