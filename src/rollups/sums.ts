// Sums that can be added in any order. Windows store them as JSON, so a change of shape needs a new storage format.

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

/** One service's events from one minute. */
export interface ServiceSums {
  minute: number;
  service: Dimensions;
  transactions: [Dimensions, TransactionSums][];
  destinations: [Dimensions, DestinationSums][];
}

export const noTransactions = (): TransactionSums => ({ buckets: {}, successes: 0, failures: 0 });
export const noCalls = (): DestinationSums => ({ calls: 0, microseconds: 0 });

/** An HDR histogram with two significant figures: the top eight bits are kept and the rest are set. */
export function bucketOf(microseconds: number): number {
  if (microseconds < 256) return microseconds;
  const bits = microseconds < 2 ** 32 ? 32 - Math.clz32(microseconds) : 64 - Math.clz32(microseconds / 2 ** 32);
  const width = 2 ** (bits - 8);
  return Math.floor(microseconds / width) * width + width - 1;
}

export function addTransactions(sums: TransactionSums, more: TransactionSums): void {
  for (const [bound, [weight, microseconds]] of Object.entries(more.buckets)) {
    const [weightSoFar, microsecondsSoFar] = sums.buckets[Number(bound)] ?? [0, 0];
    sums.buckets[Number(bound)] = [weightSoFar + weight, microsecondsSoFar + microseconds];
  }
  sums.successes += more.successes;
  sums.failures += more.failures;
}

export function addCalls(sums: DestinationSums, more: DestinationSums): void {
  sums.calls += more.calls;
  sums.microseconds += more.microseconds;
}
