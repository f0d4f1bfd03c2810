// A window holds one service's groups at one interval until they are due. It is plain data, stored as JSON.

import type { LabelSet } from '../api/document.ts';
import { SECOND } from '../platform/units.ts';
import type { Dimensions } from './dimensions.ts';
import type { DestinationSums, TransactionSums } from './sums.ts';

/** An interval stays open this much longer, because agents buffer events for 10 s. The value must divide a minute. */
export const ROLLUP_GRACE_MS = 15 * SECOND;

export const INTERVALS = { '1m': 60_000, '10m': 600_000, '60m': 3_600_000 } as const;
export type Interval = keyof typeof INTERVALS;

export const OTHER = '_other';

export interface Groups<Sums> {
  /** A group's key is the JSON of its time and dimensions. */
  byKey: Record<string, Sums>;
  size: number;
  /** The groups past the limit are summed here as one, with a hash of each key so that they can be counted. */
  overflow?: { sums: Sums; hashes: Record<number, 1>; size: number };
}

export interface Window {
  service: string;
  interval: Interval;
  due: number;
  /**
   * A window for late or future events has the start of their interval here. The current interval's window has none.
   */
  start?: number;
  /** This counts how often roll-ups of late events with this due time were written early to free memory. */
  earlyWrites?: number;
  /**
   * These are the first labels seen in the interval. A label whose value later differs is taken to name an instance.
   */
  firstLabels?: LabelSet;
  /** This is set on the window that sums all services past the shard's limit. That window has only `_other` groups. */
  isOverflow?: true;
  /** This is the total length of the keys of the window's groups. */
  characters: number;
  /** This counts the buckets of all the window's histograms. A window of format 1 lacks it. */
  buckets?: number;
  transaction: Groups<TransactionSums>;
  service_transaction: Groups<TransactionSums>;
  service_destination: Groups<DestinationSums>;
  service_summary: Groups<true>;
}

export const startOf = (time: number, interval: Interval): number => time - (time % INTERVALS[interval]);

/** Returns when sums that arrive now are written: as their own interval closes or, if late, as the current one does. */
export function dueTime(minute: number, interval: Interval, now: number): number {
  const closing = minute >= startOf(now, interval) ? now : now - ROLLUP_GRACE_MS;
  return startOf(closing, interval) + INTERVALS[interval] + ROLLUP_GRACE_MS;
}

/** Returns the start of the interval that closes at this due time. */
export const startOfDue = (due: number, interval: Interval): number => due - ROLLUP_GRACE_MS - INTERVALS[interval];

export const nextMinuteClose = (now: number): number => dueTime(0, '1m', now);

/** If `service` is undefined, this makes the window for the services past the shard's limit. */
export function emptyWindow(service: string | undefined, interval: Interval, due: number): Window {
  return {
    service: service ?? OTHER,
    isOverflow: service === undefined || undefined,
    interval,
    due,
    characters: 0,
    transaction: { byKey: {}, size: 0 },
    service_transaction: { byKey: {}, size: 0 },
    service_destination: { byKey: {}, size: 0 },
    service_summary: { byKey: {}, size: 0 },
  };
}

export const parseGroupKey = (key: string): [time: number, service: Dimensions, own: Dimensions] => JSON.parse(key);
