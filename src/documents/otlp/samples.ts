// This file converts an OTLP data point to a sample in a metricset document.

import type { Sample } from '../../api/document.ts';
import type { ExponentialPoint, HistogramPoint, NumberPoint, SummaryPoint } from '../../generated/otlp.ts';
import { ItemFault } from '../../intake/otlp/encoding.ts';
import { joined } from '../../platform/text.ts';
import { histogramOf } from './histogram.ts';

export type Point = NumberPoint | HistogramPoint | ExponentialPoint | SummaryPoint;

/** A data point with this flag marks a series that has gone stale, and its number means nothing. */
const NO_RECORDED_VALUE = 1;
/** Each quantile of a summary becomes a field that repeats the metric's name. Libraries report fewer than ten. */
const MAX_QUANTILES = 100;

const unsupported = (name: string, why: string): ItemFault =>
  new ItemFault('unsupported_point', `a point of ${JSON.stringify(name.slice(0, 100))} ${why}`);

/** A summary's field holds only its sum and count, so each quantile becomes a gauge, such as `gc.pause_p99`. */
function quantilesOf(name: string, { quantileValues }: SummaryPoint): Sample[] {
  return quantileValues.flatMap(({ quantile, value }) => {
    if (!(quantile >= 0 && quantile <= 1 && Number.isFinite(value))) return [];
    const percentile = String(Number((quantile * 100).toFixed(4))).replace('.', '_');
    return { name: joined(name, '_p', percentile), type: 'gauge', value };
  });
}

export function samplesOf(name: string, point: Point, isSum: boolean): Sample[] | ItemFault {
  if (!name) return unsupported(name, 'belongs to a metric without a name, or with one over 1 KiB');
  if (point.flags & NO_RECORDED_VALUE) return unsupported(name, 'is flagged as having no value');
  if (point.$typeName === 'otlp.HistogramPoint' || point.$typeName === 'otlp.ExponentialPoint') {
    const histogram = histogramOf(point);
    return typeof histogram === 'string' ? unsupported(name, histogram) : [{ name, type: 'histogram', ...histogram }];
  }
  const value = point.$typeName === 'otlp.SummaryPoint' ? point.sum : Number(point.value.value);
  if (!Number.isFinite(value)) return unsupported(name, 'has no value, or one that is not a finite number');
  if (point.$typeName === 'otlp.NumberPoint') return [{ name, type: isSum ? 'counter' : 'gauge', value }];
  if (point.quantileValues.length > MAX_QUANTILES) return unsupported(name, `has more than ${MAX_QUANTILES} quantiles`);
  return [{ name, type: 'summary', sum: value, value_count: Number(point.count) }, ...quantilesOf(name, point)];
}
