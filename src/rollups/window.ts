// A window holds one service's groups at one interval until they are due. It is plain data, stored as JSON.

import { crc32 } from 'node:zlib';
import { MIB, SECOND } from '../platform/units.ts';
import { Destinations } from './destinations.ts';
import { callDimensions, type Dimensions, type InstanceDimensions, transactionDimensions } from './dimensions.ts';
import type { PackedCalls, PackedScope } from './packed-sums.ts';
import { bucketOf, type DestinationSums, hashOfName, noCalls, noTransactions, type TransactionSums } from './sums.ts';

/** A service may have this many groups in one interval, as in APM Server with 1 GB. The rest fold into `_other`. */
const MAX_TRANSACTION_GROUPS = 500;
const MAX_SERVICE_TRANSACTION_GROUPS = 100;
const MAX_DESTINATION_GROUPS = 1000;
const MAX_SERVICE_SUMMARY_GROUPS = 1000;
/** The keys of a window's groups may be this long in all, so that the window fits in memory whatever its labels. */
const MAX_WINDOW_CHARACTERS = 4 * MIB;
/** To fit in memory, a window with this many histogram buckets makes its further ones wider, in two stages. */
const MAX_FINE_BUCKETS = 80_000;
const MAX_COARSE_BUCKETS = 110_000;
/** A window counts at most this many distinct groups among those that it folds into `_other`. */
const MAX_OVERFLOW_COUNT = 10_000;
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

function sumsFor<Sums>(window: Window, groups: Groups<Sums>, key: string, limit: number, empty: () => Sums): Sums {
  const known = groups.byKey[key];
  if (known) return known;
  if (groups.size < limit && window.characters < MAX_WINDOW_CHARACTERS && !window.isOverflow) {
    groups.size++;
    window.characters += key.length;
    groups.byKey[key] = empty();
    return groups.byKey[key];
  }
  groups.overflow ??= { sums: empty(), hashes: {}, size: 0 };
  const { overflow } = groups;
  const hash = crc32(key);
  if (overflow.size < MAX_OVERFLOW_COUNT && !overflow.hashes[hash]) {
    overflow.hashes[hash] = 1;
    overflow.size++;
  }
  return overflow.sums;
}

function addTransactions(window: Window, sums: TransactionSums, group: PackedScope['transactions'][number]): void {
  const [, successes, failures, added] = group;
  for (const [fineBound, weight, microseconds] of added) {
    const buckets = window.buckets ?? 0;
    let bound = fineBound;
    if (buckets >= MAX_FINE_BUCKETS && !sums.buckets[bound])
      bound = bucketOf(bound, buckets < MAX_COARSE_BUCKETS ? 4 : 1);
    const bucket = sums.buckets[bound];
    if (bucket) {
      bucket[0] += weight;
      bucket[1] += microseconds;
    } else {
      sums.buckets[bound] = [weight, microseconds];
      window.buckets = buckets + 1;
    }
  }
  sums.successes += successes;
  sums.failures += failures;
}

const nameHashesIn = ({ byKey }: Groups<DestinationSums>): Set<number> =>
  new Set(Object.keys(byKey).map((key) => hashOfName(parseGroupKey(key)[2]['span.name'] ?? '')));

/** Past half the group limit, new groups omit `span.name`, so that new destinations still get a group. */
function addDestinations(window: Window, destinations: PackedCalls[], keyOf: (own: Dimensions) => string): void {
  const groups = window.service_destination;
  const add = (key: string, [, calls, microseconds]: PackedCalls): void => {
    const sums = sumsFor(window, groups, key, MAX_DESTINATION_GROUPS, noCalls);
    sums.calls += calls;
    sums.microseconds += microseconds;
  };
  // A browser names each span after its URL. Making a key for each of those names would be most of a merge's work.
  const isFlood = destinations.length > MAX_DESTINATION_GROUPS;
  let keptNames: Set<number> | undefined;
  const nameless = new Destinations();
  for (const group of destinations) {
    const [key, calls, microseconds] = group;
    const takesNewNames = groups.size < MAX_DESTINATION_GROUPS / 2;
    if (isFlood && !takesNewNames) keptNames ??= nameHashesIn(groups);
    const named = keptNames?.has(hashOfName(key[0])) === false ? undefined : keyOf(callDimensions(key));
    if (named && (takesNewNames || groups.byKey[named])) add(named, group);
    else nameless.add(['', key[1], key[2], key[3], key[4]], calls, microseconds);
  }
  for (const group of nameless.groups) add(keyOf(callDimensions(group[0])), group);
}

/** Adds one scope's sums to a window. Returns the length of the keys that it made, as a measure of the work done. */
export function addToWindow(window: Window, scope: PackedScope, instances: InstanceDimensions[]): number {
  const { minute, service, transactions, destinations } = scope;
  const shared = `[${startOf(minute, window.interval)},${JSON.stringify(service)},`;
  let characters = 0;
  const keyOf = (dimensions: Dimensions): string => {
    const key = `${shared}${JSON.stringify(dimensions)}]`;
    characters += key.length;
    return key;
  };
  sumsFor(window, window.service_summary, keyOf({}), MAX_SERVICE_SUMMARY_GROUPS, (): true => true);
  for (const group of transactions) {
    const dimensions = transactionDimensions(group[0], instances);
    const typeKey = keyOf({ 'transaction.type': dimensions['transaction.type'] });
    const byName = sumsFor(window, window.transaction, keyOf(dimensions), MAX_TRANSACTION_GROUPS, noTransactions);
    const byType = sumsFor(window, window.service_transaction, typeKey, MAX_SERVICE_TRANSACTION_GROUPS, noTransactions);
    addTransactions(window, byName, group);
    addTransactions(window, byType, group);
  }
  addDestinations(window, destinations, keyOf);
  return characters;
}

export const parseGroupKey = (key: string): [time: number, service: Dimensions, own: Dimensions] => JSON.parse(key);
