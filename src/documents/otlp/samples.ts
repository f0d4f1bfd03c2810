// This file converts an OTLP data point to a sample in a metricset document.

import type { Histogram, Sample } from '../../api/document.ts';
import type { HistogramPoint, NumberPoint, SummaryPoint } from '../../generated/otlp.ts';
import { ItemFault } from '../../intake/otlp/encoding.ts';

export type Point = NumberPoint | HistogramPoint | SummaryPoint;

/** A data point with this flag marks a series that has gone stale, and its number means nothing. */
const NO_RECORDED_VALUE = 1;

export const unsupported = (name: string, why: string): ItemFault =>
  new ItemFault('unsupported_point', `a point of ${JSON.stringify(name.slice(0, 100))} ${why}`);

/**
 * Returns a histogram bucket's midpoint. An open-ended bucket gives its one bound, halved if it is a positive upper
 * bound.
 */
function bucketValue(lower: number, upper: number): number {
  if (upper === Infinity) return lower;
  if (lower === -Infinity) return upper > 0 ? upper / 2 : upper;
  const width = upper - lower;
  return Number.isFinite(width) ? lower + width / 2 : lower / 2 + upper / 2;
}

/** Converts a data point's buckets to a histogram, or returns a message that says why they are invalid. */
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
    // A bucket beyond an infinite bound counts infinite values, which a histogram cannot store.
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
