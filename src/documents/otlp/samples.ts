// A data point as a sample of a metricset.

import type { Histogram, Sample } from '../../api/document.ts';
import type { HistogramPoint, NumberPoint, SummaryPoint } from '../../generated/otlp.ts';
import { ItemFault } from '../../intake/otlp/encoding.ts';

export type Point = NumberPoint | HistogramPoint | SummaryPoint;

/** Marks a series that has gone stale, whatever number the point carries. */
const NO_RECORDED_VALUE = 1;

export const unsupported = (name: string, why: string): ItemFault =>
  new ItemFault('unsupported_point', `a point of ${JSON.stringify(name.slice(0, 100))} ${why}`);

/** The midpoint. A bucket that is open on one side has none, and takes its bound, or half of it from zero up. */
function bucketValue(lower: number, upper: number): number {
  if (upper === Infinity) return lower;
  if (lower === -Infinity) return upper > 0 ? upper / 2 : upper;
  const width = upper - lower;
  return Number.isFinite(width) ? lower + width / 2 : lower / 2 + upper / 2;
}

/** Gives the fault in words, if there is one. */
function histogramOf({ explicitBounds: bounds, bucketCounts, count, sum }: HistogramPoint): Histogram | string {
  if (bounds.length && bucketCounts.length !== bounds.length + 1) {
    return `has ${bounds.length} bounds and ${bucketCounts.length} counts, and needs one count more than bounds`;
  }
  const histogram: Histogram = { values: [], counts: [] };
  const mean = sum / Number(count);
  for (const [at, inBucket] of (bounds.length ? bucketCounts : [count]).entries()) {
    if (!inBucket) continue;
    const [lower = -Infinity, upper = Infinity] = [bounds[at - 1], bounds[at]];
    const value = lower === -Infinity && upper === Infinity ? mean : bucketValue(lower, upper);
    // A count beyond an infinite bound is of infinite values, which no bucket can stand for.
    if (Math.abs(value) === Infinity && bounds.length) continue;
    if (!Number.isFinite(value)) return 'has a bound or a sum that is not a finite number';
    histogram.values.push(value);
    histogram.counts.push(Number(inBucket));
  }
  return histogram;
}

export function sampleOf(name: string, point: Point, isSum: boolean): Sample | ItemFault {
  if (!name) return unsupported(name, 'belongs to a metric without a name, or with one over 1 KiB');
  if (point.flags & NO_RECORDED_VALUE) return unsupported(name, 'is flagged as having no value');
  if (point.$typeName === 'otlp.HistogramPoint') {
    const histogram = histogramOf(point);
    return typeof histogram === 'string' ? unsupported(name, histogram) : { name, type: 'histogram', ...histogram };
  }
  const value = point.$typeName === 'otlp.SummaryPoint' ? point.sum : Number(point.value.value);
  if (!Number.isFinite(value)) return unsupported(name, 'has no value, or one that is not a finite number');
  if (point.$typeName === 'otlp.NumberPoint') return { name, type: isSum ? 'counter' : 'gauge', value };
  return { name, type: 'summary', sum: value, value_count: Number(point.count) };
}
