// This file turns a metricset's samples into top-level fields that are named after their metrics.

import type { Sample } from '../../api/document.ts';
import { FIELDS } from '../../cluster/desired/fields.ts';
import { type FinishedDocument, keepUnmapped } from './finished-document.ts';

/** Elasticsearch refuses objects nested 20 deep, and a histogram can add a level. */
const MAX_METRIC_NAME_SEGMENTS = 18;

/** This is the name and type of a sample that needs a dynamic template, because it is not a plain number. */
export type CompoundSample = [name: string, type: 'histogram' | 'summary'];

/** Returns `a` and `a.b` for the name `a.b.c`. It stops once the name is known to be nested too deep. */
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

/** Returns true if a metric may have this name, because none of a metric document's own fields uses it. */
export const isFreeName = (name: string): boolean =>
  !name.startsWith('_') && !TAKEN.has(name) && !TAKEN_OBJECTS.has(name);

/** Elasticsearch refuses a document with a field whose name, or any dotted part of it, is blank. */
export const hasBlankPart = (name: string): boolean => /(^|\.)[\s\p{Cc}]*(\.|$)/u.test(name);

function canBeField(name: string, value: unknown): boolean {
  const parents = parentsOf(name);
  if (FIELDS.metrics.get(name) === 'double') return typeof value === 'number';
  if (parents.length >= MAX_METRIC_NAME_SEGMENTS || hasBlankPart(name)) return false;
  return isFreeName(name) && !parents.some((parent) => TAKEN.has(parent));
}

/**
 * Elasticsearch refuses a whole document whose histogram has unsorted values or invalid counts, and agents do not
 * check.
 */
const isValidHistogram = ({ values = [], counts = [] }: Sample): boolean =>
  values.length === counts.length &&
  values.every((value, position) => position === 0 || value >= (values[position - 1] ?? value)) &&
  counts.every((count) => Number.isInteger(count) && count >= 0 && count < 2 ** 31);

function contentOf(sample: Sample): unknown {
  if (sample.type === 'histogram') return { values: sample.values ?? [], counts: sample.counts ?? [] };
  if (sample.type === 'summary') return { sum: sample.sum ?? 0, value_count: sample.value_count ?? 0 };
  return sample.value ?? 0;
}

/** A metric whose name is also the start of other names, as `a` is of `a.max`, is stored as `a.value`. */
export const besideChildren = (name: string): string => `${name}.value`;

/**
 * Turns a metricset's samples into top-level fields. `isObject` is true for a type of sample that the cluster maps as a
 * plain object, which may have other metrics among its members. No other field can be both a value and an object.
 */
export function liftSamples(
  document: FinishedDocument,
  samples: Sample[],
  isObject: (type: Sample['type']) => boolean,
): CompoundSample[] {
  const compound: CompoundSample[] = [];
  const unfit: [string, unknown][] = [];
  const names = new Set(samples.map(({ name }) => name));
  const objects = new Set([...names].flatMap(parentsOf));
  const isUsed = (name: string): boolean => names.has(name) || objects.has(name);
  for (const sample of samples) {
    const { type } = sample;
    const content = contentOf(sample);
    const canShare = isObject(type) && !Object.keys(Object(content)).some((key) => isUsed(`${sample.name}.${key}`));
    const isMoved = objects.has(sample.name) && !canShare;
    const name = isMoved ? besideChildren(sample.name) : sample.name;
    const isValid = type !== 'histogram' || isValidHistogram(sample);
    if (isValid && !(isMoved && (isUsed(name) || !isFreeName(sample.name))) && canBeField(name, content)) {
      Reflect.set(document, name, content);
      if (type === 'histogram' || type === 'summary') compound.push([name, type]);
    } else unfit.push([sample.name, content]);
  }
  keepUnmapped(document, 'metrics', unfit);
  return compound;
}
