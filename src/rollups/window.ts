// A window holds one service's groups at one interval until they are due. It is plain data, stored as JSON.
import { crc32 } from 'node:zlib';
import { MIB, SECOND } from '../platform/units.ts';
import {
  addCalls,
  bucketOf,
  type DestinationSums,
  type Dimensions,
  hashOfName,
  noCalls,
  noTransactions,
  type ServiceSums,
  type TransactionSums,
} from './sums.ts';

/** Groups per service and interval, as in APM Server with 1 GB of memory. Further groups fold into `_other`. */
const MAX_TRANSACTION_GROUPS = 500;
const MAX_SERVICE_TRANSACTION_GROUPS = 100;
const MAX_DESTINATION_GROUPS = 1000;
const MAX_SERVICE_SUMMARY_GROUPS = 1000;
/** The dimensions of a window's groups together, so that a window fits in memory whatever its labels. */
const MAX_WINDOW_CHARACTERS = 4 * MIB;
/** To fit in memory, a window with this many histogram buckets makes its further ones wider, in two stages. */
const MAX_FINE_BUCKETS = 80_000;
const MAX_COARSE_BUCKETS = 110_000;
/** Distinct groups in `_other` are counted up to this. */
const MAX_OVERFLOW_COUNT = 10_000;
/** An interval stays open this much longer, for the 10 s that agents hold their events. It divides a minute. */
export const ROLLUP_GRACE_MS = 15 * SECOND;

export const INTERVALS = { '1m': 60_000, '10m': 600_000, '60m': 3_600_000 } as const;
export type Interval = keyof typeof INTERVALS;

export const OTHER = '_other';

export interface Groups<Sums> {
  /** By the JSON of a group's time and dimensions. */
  byKey: Record<string, Sums>;
  size: number;
  /** The groups past the limit as one, with a hash of each so that they can be counted. */
  overflow?: { sums: Sums; hashes: Record<number, 1>; size: number };
}

export interface Window {
  service: string;
  interval: Interval;
  due: number;
  /** It stands for all the services that found no place in the shard, and has only the `_other` groups. */
  isOverflow?: true;
  /** Of its groups' keys. */
  characters: number;
  /** In all its histograms. Format 1 did not count them. */
  buckets?: number;
  transaction: Groups<TransactionSums>;
  service_transaction: Groups<TransactionSums>;
  service_destination: Groups<DestinationSums>;
  service_summary: Groups<true>;
}

export const startOf = (time: number, interval: Interval): number => time - (time % INTERVALS[interval]);

/** When sums that arrive now are written: as their own interval closes or, if they are late, as the current one does. */
export function dueTime(minute: number, interval: Interval, now: number): number {
  const closing = minute >= startOf(now, interval) ? now : now - ROLLUP_GRACE_MS;
  return startOf(closing, interval) + INTERVALS[interval] + ROLLUP_GRACE_MS;
}

/** Without a service, the window for those that found no place. */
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

function addTransactions(window: Window, sums: TransactionSums, more: TransactionSums): void {
  for (const [text, [weight, microseconds]] of Object.entries(more.buckets)) {
    const buckets = window.buckets ?? 0;
    let bound = Number(text);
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
  sums.successes += more.successes;
  sums.failures += more.failures;
}

const nameHashesIn = ({ byKey }: Groups<DestinationSums>): Set<number> =>
  new Set(Object.keys(byKey).map((key) => hashOfName(String(parseGroupKey(key)[2]['span.name'] ?? ''))));

/** Span names give way first, so that the rest of the allowance goes to destinations. */
function addDestinations(
  window: Window,
  destinations: ServiceSums['destinations'],
  keyOf: (dimensions: Dimensions) => string,
): void {
  const calls = window.service_destination;
  const add = (key: string, sums: DestinationSums): void =>
    addCalls(sumsFor(window, calls, key, MAX_DESTINATION_GROUPS, noCalls), sums);
  // A browser names each span after its URL. Making a key for each of those names would be most of a merge's work.
  const isFlood = destinations.length > MAX_DESTINATION_GROUPS;
  let keptNames: Set<number> | undefined;
  const nameless = new Map<Dimensions, DestinationSums>();
  for (const sums of destinations) {
    const { name, callee } = sums;
    const takesNewNames = calls.size < MAX_DESTINATION_GROUPS / 2;
    if (isFlood && !takesNewNames) keptNames ??= nameHashesIn(calls);
    const named =
      keptNames?.has(hashOfName(name)) === false ? undefined : keyOf({ 'span.name': name || undefined, ...callee });
    if (named && (takesNewNames || calls.byKey[named])) {
      add(named, sums);
      continue;
    }
    const alike = nameless.get(callee);
    if (alike) addCalls(alike, sums);
    else nameless.set(callee, { calls: sums.calls, microseconds: sums.microseconds });
  }
  for (const [callee, sums] of nameless) add(keyOf(callee), sums);
}

/** Returns the length of the keys that it made, as a measure of the work done. */
export function addToWindow(window: Window, { minute, service, transactions, destinations }: ServiceSums): number {
  const shared = `[${startOf(minute, window.interval)},${JSON.stringify(service)},`;
  let characters = 0;
  const keyOf = (dimensions: Dimensions): string => {
    const key = `${shared}${JSON.stringify(dimensions)}]`;
    characters += key.length;
    return key;
  };
  sumsFor(window, window.service_summary, keyOf({}), MAX_SERVICE_SUMMARY_GROUPS, (): true => true);
  for (const [dimensions, sums] of transactions) {
    const typeKey = keyOf({ 'transaction.type': dimensions['transaction.type'] });
    addTransactions(
      window,
      sumsFor(window, window.transaction, keyOf(dimensions), MAX_TRANSACTION_GROUPS, noTransactions),
      sums,
    );
    addTransactions(
      window,
      sumsFor(window, window.service_transaction, typeKey, MAX_SERVICE_TRANSACTION_GROUPS, noTransactions),
      sums,
    );
  }
  addDestinations(window, destinations, keyOf);
  return characters;
}

export const parseGroupKey = (key: string): [time: number, service: Dimensions, own: Dimensions] => JSON.parse(key);
