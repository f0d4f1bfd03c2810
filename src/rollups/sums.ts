// These aggregated metrics can be added in any order. Durable Objects store them as JSON, so changing them needs a new
// storage format.
import { DAY } from '../platform/units.ts';

/** A duration longer than this is taken for a clock that jumped, and is left out because it would ruin the mean. */
export const MAX_DURATION_MICROSECONDS = 14 * DAY * 1000;
/** Elasticsearch refuses a histogram count past a 32-bit integer, which an absurd sample rate could reach. */
export const MAX_COUNT = 2 ** 31 - 1;

export interface TransactionSums {
  /** Each histogram bucket's upper bound maps to its weighted count of transactions and their weighted duration. */
  buckets: Record<number, [weight: number, microseconds: number]>;
  successes: number;
  failures: number;
}

export interface DestinationSums {
  calls: number;
  microseconds: number;
}

export const noTransactions = (): TransactionSums => ({ buckets: {}, successes: 0, failures: 0 });
export const noCalls = (): DestinationSums => ({ calls: 0, microseconds: 0 });

/**
 * Returns the upper bound of a duration's histogram bucket. Keeping 8 bits gives two significant figures, as in HDR.
 */
export function bucketOf(microseconds: number, keptBits = 8): number {
  const bits = microseconds < 2 ** 32 ? 32 - Math.clz32(microseconds) : 64 - Math.clz32(microseconds / 2 ** 32);
  if (bits <= keptBits) return microseconds;
  const width = 2 ** (bits - keptBits);
  return Math.floor(microseconds / width) * width + width - 1;
}
