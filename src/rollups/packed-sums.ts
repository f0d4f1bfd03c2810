// Sums as envelopes and journals hold them, and the one place where that text is read. What passes here can be merged
// and made into documents.
import type { ApmDocument } from '../api/document.ts';
import { log } from '../platform/log.ts';
import { MIB } from '../platform/units.ts';
import {
  type CallKey,
  instanceDimensions,
  MAX_LABELS_CHARACTERS,
  serviceDimensions,
  type TransactionKey,
} from './dimensions.ts';
import { bucketOf, type Dimensions, MAX_DURATION_MICROSECONDS } from './sums.ts';

/** Sums take some ten times their JSON in memory. An envelope ends long before this. */
export const MAX_SUMS_CHARACTERS = 4 * MIB;
/** Far above any real count, and far enough below infinity that adding never gets there. */
const MAX_AMOUNT = 1e24;
/** Of a time in milliseconds: a day short of what `Date` can show. */
const MAX_TIME = 8.6399e15;
const MAX_BOUND = bucketOf(MAX_DURATION_MICROSECONDS);

export type Bucket = [bound: number, weight: number, microseconds: number];

interface PackedScope {
  minute: number;
  service: Dimensions;
  transactions: [key: TransactionKey, successes: number, failures: number, buckets: Bucket[]][];
  destinations: [key: CallKey, calls: number, microseconds: number][];
}

/** A change of this shape needs a new version of the envelope's format and of the shard's. */
export interface PackedSums {
  instances: Dimensions[];
  scopes: PackedScope[];
}

const SERVICE_FIELDS = new Set(Object.keys(serviceDimensions({} as ApmDocument)));
const INSTANCE_FIELDS = new Set(Object.keys(instanceDimensions({} as ApmDocument)));

const isAmount = (value: unknown): boolean => typeof value === 'number' && value >= 0 && value <= MAX_AMOUNT;
const isText = (value: unknown): boolean => typeof value === 'string';

function hasOnly(dimensions: Dimensions, fields: Set<string>): boolean {
  for (const field in dimensions) {
    if (!fields.has(field) || !(isText(dimensions[field]) || typeof dimensions[field] === 'boolean')) return false;
  }
  return true;
}

const isPossibleBucket = ([bound, weight, microseconds]: Bucket): boolean =>
  Number.isInteger(bound) &&
  bound >= 0 &&
  bound <= MAX_BOUND &&
  isAmount(weight) &&
  isAmount(microseconds) &&
  microseconds <= weight * (bound + 1) * 2;

/** Leaves out the groups and buckets that cannot be right. False if the scope itself cannot. */
function mend(scope: PackedScope, instances: number): boolean {
  const { labels, numeric_labels, ...named } = scope.service;
  if (!Number.isInteger(scope.minute) || Math.abs(scope.minute) > MAX_TIME) return false;
  if (!hasOnly(named, SERVICE_FIELDS)) return false;
  const hasLabels = labels !== undefined || numeric_labels !== undefined;
  if (hasLabels && JSON.stringify({ labels, numeric_labels }).length > MAX_LABELS_CHARACTERS) scope.service = named;
  scope.transactions = scope.transactions.filter((group) => {
    const [key, successes, failures, buckets] = group;
    group[3] = buckets.filter(isPossibleBucket);
    const isKey = key.length === 6 && key[0] >= 0 && key[0] < instances && key.slice(1).every(isText);
    return isKey && isAmount(successes) && isAmount(failures) && group[3].length > 0;
  });
  scope.destinations = scope.destinations.filter(
    ([key, calls, microseconds]) =>
      key.length === 5 &&
      key.every(isText) &&
      isAmount(calls) &&
      isAmount(microseconds) &&
      microseconds <= Math.max(calls, 1) * MAX_DURATION_MICROSECONDS * 2,
  );
  return true;
}

export function logDroppedSums(service: string, reason: 'damaged' | 'too_large' | 'shard_behind'): void {
  log.warn('rollup_sums_dropped', { service, reason });
}

/** Nothing, and a line in the log, if the text is not sums. Trying again would not help, and the events are stored. */
export function readSums(text: string, service: string): PackedSums | undefined {
  try {
    const { instances, scopes } = JSON.parse(text) as PackedSums;
    if (instances.every((instance) => hasOnly(instance, INSTANCE_FIELDS))) {
      return { instances, scopes: scopes.filter((scope) => mend(scope, instances.length)) };
    }
  } catch {
    // Any other shape throws somewhere above.
  }
  logDroppedSums(service, 'damaged');
  return undefined;
}
