// This file adds aggregated metrics to one service's roll-up interval, which may hold only so many groups of
// dimensions. As it fills, new groups first lose the dimensions that tell service instances apart, then all but their
// names and types, and only then fold into `_other`.
import { crc32 } from 'node:zlib';
import { MIB } from '../platform/units.ts';
import { Destinations } from './destinations.ts';
import {
  callDimensions,
  type Dimensions,
  type InstanceDimensions,
  transactionDimensions,
  withoutInstance,
  withSharedLabels,
} from './dimensions.ts';
import type { PackedCalls, PackedScope } from './packed-sums.ts';
import { bucketOf, type DestinationSums, noCalls, noTransactions, type TransactionSums } from './sums.ts';
import { type Groups, parseGroupKey, startOf, type Window } from './window.ts';

/**
 * A roll-up document has one of three levels of detail. It keeps every dimension (`full`), those that the service's
 * instances share (`shared`), or only a name and type (`bare`).
 */
const DETAILS = ['full', 'shared', 'bare'] as const;
type Detail = (typeof DETAILS)[number];
type Limits = Partial<Record<Detail, number>>;

/**
 * A new group of dimensions keeps a level of detail (`full`, `shared` or `bare`) only while its metricset has fewer
 * groups in the roll-up interval than that level's limit.
 */
const MAX_TRANSACTION_GROUPS = { full: 500, shared: 1000, bare: 1500 };
const MAX_SERVICE_TRANSACTION_GROUPS = { full: 100, shared: 200, bare: 300 };
const MAX_SERVICE_SUMMARY_GROUPS = { full: 500, shared: 750, bare: 1000 };
const MAX_GROUPS_WITH_SPAN_NAME = { full: 500, shared: 750 };
const MAX_DESTINATION_GROUPS = { full: 500, shared: 1000, bare: 1250 };
/** These limits on the total length of a roll-up interval's dimensions keep it in memory, however long its labels. */
const MAX_WINDOW_CHARACTERS = { full: 2 * MIB, shared: 3 * MIB, bare: 4 * MIB };
/** To fit in memory, a roll-up interval with this many histogram buckets makes further ones wider, in two stages. */
const MAX_FINE_BUCKETS = 80_000;
const MAX_COARSE_BUCKETS = 110_000;
/** A roll-up's `overflow_count`, the number of groups of dimensions folded into `_other`, stops at this value. */
const MAX_OVERFLOW_COUNT = 10_000;

/** Makes the key of a roll-up's group of dimensions: the service's at this level of detail, and the event's `own`. */
type KeyMaker = (detail: Detail, own: Dimensions) => string;

/**
 * Finds or creates the metrics for a roll-up's group of dimensions, keeping as many dimensions as the limits allow.
 * Returns `undefined` if every limit is reached.
 */
function groupWithin<Sums>(
  window: Window,
  groups: Groups<Sums>,
  limits: Limits,
  keyAt: (detail: Detail) => string,
  empty: () => Sums,
): Sums | undefined {
  if (window.isOverflow) return undefined;
  for (const detail of DETAILS) {
    const limit = limits[detail];
    if (limit === undefined) continue;
    const key = keyAt(detail);
    if (!groups.byKey[key] && groups.size < limit && window.characters < MAX_WINDOW_CHARACTERS[detail]) {
      groups.size++;
      window.characters += key.length;
      groups.byKey[key] = empty();
    }
    if (groups.byKey[key]) return groups.byKey[key];
  }
  return undefined;
}

function groupOrOther<Sums>(
  window: Window,
  groups: Groups<Sums>,
  limits: Limits,
  keyAt: (detail: Detail) => string,
  empty: () => Sums,
): Sums {
  const sums = groupWithin(window, groups, limits, keyAt, empty);
  if (sums) return sums;
  groups.overflow ??= { sums: empty(), hashes: {}, size: 0 };
  const { overflow } = groups;
  const hash = crc32(keyAt('bare'));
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

const spanNamesIn = ({ byKey }: Groups<DestinationSums>): Set<string> =>
  new Set(Object.keys(byKey).map((key) => parseGroupKey(key)[2]['span.name'] ?? ''));

function addCalls(sums: DestinationSums, [, calls, microseconds]: PackedCalls): void {
  sums.calls += calls;
  sums.microseconds += microseconds;
}

/**
 * Adds outgoing calls to the `service_destination` roll-up. New groups of dimensions omit `span.name` well before the
 * last limit, so that new dependencies still get metrics of their own.
 */
function addDestinations(window: Window, destinations: PackedCalls[], keyOf: KeyMaker): void {
  const groups = window.service_destination;
  const hasInstanceLabels = keyOf('full', {}) !== keyOf('shared', {});
  const { full, shared } = MAX_GROUPS_WITH_SPAN_NAME;
  const limits = hasInstanceLabels ? { full, shared } : { full };
  // A browser names each span after its URL. Building a roll-up key for each such name would take most of the CPU time.
  const isFlood = destinations.length > MAX_DESTINATION_GROUPS.shared;
  let keptNames: Set<string> | undefined;
  const nameless = new Destinations();
  for (const group of destinations) {
    const [key, calls, microseconds] = group;
    if (isFlood && groups.size >= (limits.shared ?? full)) keptNames ??= spanNamesIn(groups);
    const mayKeepName = keptNames?.has(key[0]) !== false;
    const sums =
      mayKeepName && groupWithin(window, groups, limits, (detail) => keyOf(detail, callDimensions(key)), noCalls);
    if (sums) addCalls(sums, group);
    else nameless.add(['', key[1], key[2], key[3], key[4]], calls, microseconds);
  }
  for (const group of nameless.groups) {
    const keyAt = (detail: Detail): string => keyOf(detail, callDimensions(group[0]));
    addCalls(groupOrOther(window, groups, MAX_DESTINATION_GROUPS, keyAt, noCalls), group);
  }
}

function atDetail(detail: Detail, dimensions: Dimensions): Dimensions {
  if (detail === 'full') return dimensions;
  if (detail === 'shared') return withoutInstance(dimensions);
  const kept = ['transaction.name', 'transaction.type', 'transaction.root', 'event.outcome'] as const;
  return Object.fromEntries(kept.map((field) => [field, dimensions[field]]));
}

/**
 * Adds one minute of a service's aggregated metrics to a roll-up interval. Returns the total length of the dimension
 * keys that it built, as a measure of CPU time.
 */
export function addToWindow(window: Window, scope: PackedScope, instances: InstanceDimensions[]): number {
  const { labels, numeric_labels, ...unlabelled } = scope.service;
  if (labels || numeric_labels) window.firstLabels ??= { labels, numeric_labels };
  const start = startOf(scope.minute, window.interval);
  const services = {
    full: JSON.stringify(scope.service),
    shared: JSON.stringify(withSharedLabels(scope.service, window.firstLabels)),
    bare: JSON.stringify(unlabelled),
  };
  let characters = 0;
  const keyOf: KeyMaker = (detail, own) => {
    const key = `[${start},${services[detail]},${JSON.stringify(own)}]`;
    characters += key.length;
    return key;
  };
  groupOrOther(
    window,
    window.service_summary,
    MAX_SERVICE_SUMMARY_GROUPS,
    (detail) => keyOf(detail, {}),
    (): true => true,
  );
  // Labels that did not fit in the `service_summary` roll-up are left out of the other roll-ups too, since long labels
  // make group keys slow to build.
  const isSummarised = (detail: Detail): boolean => keyOf(detail, {}) in window.service_summary.byKey;
  if (!isSummarised('full')) {
    if (!isSummarised('shared')) services.shared = services.bare;
    services.full = services.shared;
  }
  for (const group of scope.transactions) {
    const dimensions = transactionDimensions(group[0], instances);
    const nameKey = (detail: Detail): string => keyOf(detail, atDetail(detail, dimensions));
    const typeKey = (detail: Detail): string => keyOf(detail, { 'transaction.type': dimensions['transaction.type'] });
    const byName = groupOrOther(window, window.transaction, MAX_TRANSACTION_GROUPS, nameKey, noTransactions);
    const byType = groupOrOther(
      window,
      window.service_transaction,
      MAX_SERVICE_TRANSACTION_GROUPS,
      typeKey,
      noTransactions,
    );
    addTransactions(window, byName, group);
    addTransactions(window, byType, group);
  }
  addDestinations(window, scope.destinations, keyOf);
  return characters;
}
