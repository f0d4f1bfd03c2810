// Elasticsearch stores a histogram as one value and one count for each bucket, and takes averages and percentiles from
// those. So each value is placed within its bucket such that together they have the sum that the sender measured.
import type { Histogram } from '../../api/document.ts';
import type { ExponentialBuckets, ExponentialPoint, HistogramPoint } from '../../generated/otlp.ts';

/** SDKs keep 160 buckets by default. A bucket can be sent in one byte, and takes about 25 in a document. */
const MAX_BUCKETS = 20_000;
/** A histogram's sum may be off by this share of itself through the rounding of doubles alone. */
const ROUNDING = 1e-9;

interface Bucket {
  lower: number;
  upper: number;
  count: number;
}

const tooManyBuckets = (count: number): string => `has ${count} buckets, and the limit is ${MAX_BUCKETS}`;

function explicitBuckets({ explicitBounds: bounds, bucketCounts, count }: HistogramPoint): Bucket[] | string {
  if (bounds.length >= MAX_BUCKETS) return tooManyBuckets(bounds.length + 1);
  if (bounds.length && bucketCounts.length !== bounds.length + 1) {
    return `has ${bounds.length} bounds and ${bucketCounts.length} counts, and needs one count more than bounds`;
  }
  const buckets: Bucket[] = [];
  for (const [at, inBucket] of (bounds.length ? bucketCounts : [count]).entries()) {
    const [lower = -Infinity, upper = Infinity] = [bounds[at - 1], bounds[at]];
    // A bucket beyond an infinite bound counts infinite values, which a histogram cannot store.
    if (inBucket && lower !== Infinity && upper !== -Infinity) buckets.push({ lower, upper, count: Number(inBucket) });
  }
  return buckets;
}

/** The bucket with index `i` holds the magnitudes from base^i to base^(i + 1), where the base is 2^(2^-scale). */
function magnitudeBuckets(sent: ExponentialBuckets | undefined, scale: number): Bucket[] {
  const bound = (at: number): number => Math.min(2 ** (((sent?.offset ?? 0) + at) / 2 ** scale), Number.MAX_VALUE);
  return (sent?.bucketCounts ?? []).flatMap((count, at) =>
    count > 0n ? { lower: bound(at), upper: bound(at + 1), count: Number(count) } : [],
  );
}

function exponentialBuckets({ positive, negative, scale, zeroCount, count }: ExponentialPoint): Bucket[] | string {
  const length = (positive?.bucketCounts.length ?? 0) + (negative?.bucketCounts.length ?? 0);
  if (length > MAX_BUCKETS) return tooManyBuckets(length);
  if (count && !length && !zeroCount) return [{ lower: -Infinity, upper: Infinity, count: Number(count) }];
  return [
    ...magnitudeBuckets(negative, scale)
      .map(({ lower, upper, count }) => ({ lower: -upper, upper: -lower, count }))
      .reverse(),
    ...(zeroCount ? [{ lower: 0, upper: 0, count: Number(zeroCount) }] : []),
    ...magnitudeBuckets(positive, scale),
  ];
}

/** Narrows a histogram's first and last buckets to its `min` and `max`. Either is ignored if outside its bucket. */
function narrow(buckets: Bucket[], min = Number.NaN, max = Number.NaN): void {
  const [first, last] = [buckets[0], buckets.at(-1)];
  if (first && min >= first.lower && min <= first.upper && !(min > max)) first.lower = min;
  if (last && max >= last.lower && max <= last.upper) last.upper = max;
}

/** Returns a bucket's midpoint. An open-ended bucket gives its one bound, halved if it is a positive upper bound. */
function midpointOf({ lower, upper }: Bucket): number {
  if (upper === Infinity) return lower;
  if (lower === -Infinity) return upper > 0 ? upper / 2 : upper;
  const width = upper - lower;
  return Number.isFinite(width) ? lower + width / 2 : lower / 2 + upper / 2;
}

/**
 * Moves each histogram bucket's value the same share of the way to its bound, until the values add up to `sum`. An
 * open-ended bucket takes what the others cannot. If the buckets cannot have that sum, the midpoints are returned.
 */
function fittedValues(buckets: Bucket[], sum: number): number[] {
  const midpoints = buckets.map(midpointOf);
  const total = (values: number[]): number =>
    buckets.reduce((all, { count }, at) => all + count * (values[at] ?? 0), 0);
  const missing = sum - total(midpoints);
  if (!Number.isFinite(missing) || Math.abs(missing) <= Math.abs(sum) * ROUNDING) return midpoints;

  const outer = missing > 0 ? buckets.length - 1 : 0;
  const isOpen = Math.abs((missing > 0 ? buckets[outer]?.upper : buckets[outer]?.lower) ?? 0) === Infinity;
  // Only a histogram's sum says how large the values above its highest bound were, so the open-ended top bucket makes
  // up the whole shortfall from that sum.
  const limits = buckets.map(({ lower, upper }, at) => {
    if (missing > 0) return isOpen ? (midpoints[at] ?? 0) : upper;
    return lower === -Infinity ? Math.min(upper, 0) : lower;
  });
  const reach = total(limits) - total(midpoints);
  const share = reach ? missing / reach : Infinity;
  if (share <= 1 + ROUNDING)
    return midpoints.map((value, at) => value + ((limits[at] ?? 0) - value) * Math.min(share, 1));
  // A histogram's sum that is too low for its buckets must not make the stored durations negative.
  if (!isOpen || (missing < 0 && sum >= 0)) return midpoints;
  return limits.with(outer, (limits[outer] ?? 0) + (missing - reach) / (buckets[outer]?.count ?? 1));
}

/** Converts a data point's buckets to a histogram, or returns a message that says why they are invalid. */
export function histogramOf(point: HistogramPoint | ExponentialPoint): Histogram | string {
  const buckets = point.$typeName === 'otlp.HistogramPoint' ? explicitBuckets(point) : exponentialBuckets(point);
  if (typeof buckets === 'string') return buckets;
  const sum = point.sentSum.value;
  const [first] = buckets;
  const isUnbounded = first?.lower === -Infinity && first.upper === Infinity;
  narrow(buckets, point.sentMin.value, point.sentMax.value);
  const values = isUnbounded ? [(sum ?? 0) / first.count] : fittedValues(buckets, sum ?? Number.NaN);
  if (!values.every(Number.isFinite)) return 'has a bound or a sum that is not a finite number';
  return { values, counts: buckets.map(({ count }) => count) };
}
