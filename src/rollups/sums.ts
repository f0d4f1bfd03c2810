// Sums that can be added in any order. Windows store them as JSON, so a change of shape needs a new storage format.
import { DAY } from '../platform/units.ts';

/** A longer duration comes from a clock that jumped, and one of them would ruin a mean. Batch jobs end sooner. */
export const MAX_DURATION_MICROSECONDS = 14 * DAY * 1000;
/** Elasticsearch refuses a histogram count past a 32-bit integer, which an absurd sample rate could reach. */
export const MAX_COUNT = 2 ** 31 - 1;

/** The fields that tell one group from another, under their dotted names. */
export type Dimensions = Record<string, unknown>;

export interface TransactionSums {
  /** By a bucket's upper bound: the weight of its transactions, and their durations times their weights. */
  buckets: Record<number, [weight: number, microseconds: number]>;
  successes: number;
  failures: number;
}

export interface DestinationSums {
  calls: number;
  microseconds: number;
}

/** The calls of the spans of one name. Those to the same callee share its dimensions, as one object. */
export interface NamedCalls extends DestinationSums {
  name: string;
  callee: Dimensions;
}

/** One service's events from one minute. */
export interface ServiceSums {
  minute: number;
  service: Dimensions;
  transactions: [Dimensions, TransactionSums][];
  destinations: NamedCalls[];
}

export const noTransactions = (): TransactionSums => ({ buckets: {}, successes: 0, failures: 0 });
export const noCalls = (): DestinationSums => ({ calls: 0, microseconds: 0 });

/** A bucket's upper bound: the top bits are kept and the rest are set. Eight make an HDR histogram of two figures. */
export function bucketOf(microseconds: number, keptBits = 8): number {
  const bits = microseconds < 2 ** 32 ? 32 - Math.clz32(microseconds) : 64 - Math.clz32(microseconds / 2 ** 32);
  if (bits <= keptBits) return microseconds;
  const width = 2 ** (bits - keptBits);
  return Math.floor(microseconds / width) * width + width - 1;
}

export function addCalls(sums: DestinationSums, more: DestinationSums): void {
  sums.calls += more.calls;
  sums.microseconds += more.microseconds;
}

/** V8 copies a string that keys a Map into its string table, which for names that come once costs more than the rest. */
export function hashOfName(name: string): number {
  let hash = 0;
  for (let at = 0; at < name.length; at++) hash = (Math.imul(hash, 16_777_619) + name.charCodeAt(at)) | 0;
  // Thirty bits make a small integer, which needs no allocation.
  return hash & 0x3fff_ffff;
}
