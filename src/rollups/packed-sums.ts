// This file defines the JSON in which queue messages and Durable Objects hold roll-up sums (aggregated metrics).
// `readSums` is its only reader, and whatever that returns is safe to merge and to make into documents.
import type { ApmDocument } from '../api/document.ts';
import { log } from '../platform/log.ts';
import { MIB } from '../platform/units.ts';
import {
  type CallKey,
  type Dimensions,
  type InstanceDimensions,
  instanceDimensions,
  MAX_LABELS_CHARACTERS,
  type ServiceDimensions,
  serviceDimensions,
  type TransactionKey,
} from './dimensions.ts';
import { bucketOf, MAX_DURATION_MICROSECONDS } from './sums.ts';

/** Parsed roll-up sums take about ten times the size of their JSON, so one queue message may bring only this much. */
export const MAX_SUMS_CHARACTERS = 4 * MIB;
/** This limit is far above any real count, and low enough that adding such counts never gives infinity. */
const MAX_AMOUNT = 1e24;
/** This time, in milliseconds, is one day before the last that a `Date` can hold. */
const MAX_TIME = 8.6399e15;
const MAX_BOUND = bucketOf(MAX_DURATION_MICROSECONDS);

export type Bucket = [bound: number, weight: number, microseconds: number];

export type PackedCalls = [key: CallKey, calls: number, microseconds: number];

/** A scope holds the aggregated metrics of one service's events in one minute. */
export interface PackedScope {
  minute: number;
  service: ServiceDimensions;
  transactions: [key: TransactionKey, successes: number, failures: number, buckets: Bucket[]][];
  destinations: PackedCalls[];
}

/**
 * Queue messages and roll-up Durable Objects both store this type, so changing it needs new versions of both formats.
 */
export interface PackedSums {
  instances: InstanceDimensions[];
  scopes: PackedScope[];
}

const SERVICE_FIELDS = new Set(Object.keys(serviceDimensions({} as ApmDocument)));
const INSTANCE_FIELDS = new Set(Object.keys(instanceDimensions({} as ApmDocument)));

const isAmount = (value: unknown): boolean => typeof value === 'number' && value >= 0 && value <= MAX_AMOUNT;
const isText = (value: unknown): boolean => typeof value === 'string';

const hasOnly = (dimensions: Dimensions, fields: Set<string>): boolean =>
  Object.entries(dimensions).every(
    ([field, value]) => fields.has(field) && (isText(value) || typeof value === 'boolean'),
  );

const isPossibleBucket = ([bound, weight, microseconds]: Bucket): boolean =>
  Number.isInteger(bound) &&
  bound >= 0 &&
  bound <= MAX_BOUND &&
  isAmount(weight) &&
  isAmount(microseconds) &&
  microseconds <= weight * (bound + 1) * 2;

/**
 * Removes impossible values from one minute of a service's aggregated metrics. Returns false if the minute or the
 * service's dimensions are invalid.
 */
function dropImpossibleGroups(scope: PackedScope, instances: number): boolean {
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

/**
 * Parses roll-up sums, or logs and returns `undefined` if they are damaged. A retry would not help, and the events
 * themselves are still stored.
 */
export function readSums(text: string, service: string): PackedSums | undefined {
  try {
    const { instances, scopes } = JSON.parse(text) as PackedSums;
    if (instances.every((instance) => hasOnly(instance, INSTANCE_FIELDS))) {
      return { instances, scopes: scopes.filter((scope) => dropImpossibleGroups(scope, instances.length)) };
    }
  } catch {
    // Roll-up sums whose JSON has an unexpected shape make the checks above throw, and count as damaged.
  }
  logDroppedSums(service, 'damaged');
  return undefined;
}
