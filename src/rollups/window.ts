// A `Window` holds one service's aggregated metrics for one roll-up interval (1, 10 or 60 minutes) until they are
// written. It is plain data, stored as JSON.

import type { LabelSet } from '../api/document.ts';
import { SECOND } from '../platform/units.ts';
import type { Dimensions } from './dimensions.ts';
import type { DestinationSums, TransactionSums } from './sums.ts';

/** A roll-up interval stays open this long past its end, as agents buffer events for 10 s. It must divide a minute. */
export const ROLLUP_GRACE_MS = 15 * SECOND;

export const INTERVALS = { '1m': 60_000, '10m': 600_000, '60m': 3_600_000 } as const;
export type Interval = keyof typeof INTERVALS;

export const OTHER = '_other';

export interface Groups<Sums> {
  /** The metrics for each group of dimensions are keyed by the JSON of the interval's start and those dimensions. */
  byKey: Record<string, Sums>;
  size: number;
  /** Groups of dimensions past the limit are added up here as `_other`, with a hash of each for `overflow_count`. */
  overflow?: { sums: Sums; hashes: Record<number, 1>; size: number };
}

export interface Window {
  service: string;
  interval: Interval;
  due: number;
  /**
   * For a roll-up of late or future events, this is the start of their interval. It is unset for the current interval.
   */
  start?: number;
  /** This counts how often, during this interval, roll-ups of late events were written early to free memory. */
  earlyWrites?: number;
  /**
   * These are the first labels seen in the roll-up interval. A label whose value later differs is assumed to identify
   * one instance of the service.
   */
  firstLabels?: LabelSet;
  /**
   * This marks the roll-up that combines all services past the Durable Object's limit. It has only `_other` metrics.
   */
  isOverflow?: true;
  /** This is the total length of the keys of all the roll-up interval's groups of dimensions. */
  characters: number;
  /** This counts the buckets of all the roll-up interval's histograms. Data in the older storage format lacks it. */
  buckets?: number;
  transaction: Groups<TransactionSums>;
  service_transaction: Groups<TransactionSums>;
  service_destination: Groups<DestinationSums>;
  service_summary: Groups<true>;
}

export const startOf = (time: number, interval: Interval): number => time - (time % INTERVALS[interval]);

/**
 * Returns when to write the roll-up for metrics that arrive now: when their own interval closes or, if they are too
 * late for that, when the current one does.
 */
export function dueTime(minute: number, interval: Interval, now: number): number {
  const closing = minute >= startOf(now, interval) ? now : now - ROLLUP_GRACE_MS;
  return startOf(closing, interval) + INTERVALS[interval] + ROLLUP_GRACE_MS;
}

/** Returns the start of the roll-up interval that is written at the time `due`. */
export const startOfDue = (due: number, interval: Interval): number => due - ROLLUP_GRACE_MS - INTERVALS[interval];

export const nextMinuteClose = (now: number): number => dueTime(0, '1m', now);

/** If `service` is undefined, this makes the `_other` roll-up for all services past the Durable Object's limit. */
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
