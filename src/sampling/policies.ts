// These pure functions say what one event means for the tail sampling of its trace. Every isolate hashes a trace's id
// to the same key, so all of them agree on which traces a sample rate keeps without talking to each other.
import xxhash from 'xxhash-wasm';
import type { ApmDocument } from '../api/document.ts';
import type { KeepReason } from '../api/sampling.ts';
import type { Draft } from '../documents/types.ts';
import { isJsonObject } from '../platform/json.ts';
import { matchesGlob } from '../platform/text.ts';
import type { KeepRule, PolicyField, TailSampling } from '../settings/tail-sampling.ts';

const { h64 } = await xxhash();

const KEY_RANGE = 2 ** 52;
const NANOSECONDS_PER_MS = 1e6;

/**
 * Returns a 52-bit hash of the whole trace id. Queue messages and stored sampling verdicts contain it, so it must never
 * change.
 */
export const keyOfTrace = (traceId: string): number => Number(h64(traceId.toLowerCase()) >> 12n);

/** A trace that one sample rate keeps is also kept by every higher rate. */
export const isWithinRate = (key: number, rate: number): boolean => key < rate * KEY_RANGE;

export const isRoot = ({ kind, document }: Draft): boolean => kind === 'transaction' && !document.parent?.id;

const POLICY_VALUES: Record<PolicyField, (root: ApmDocument) => string | undefined> = {
  'service.name': ({ service }) => service?.name,
  'service.environment': ({ service }) => service?.environment,
  'trace.name': ({ transaction }) => transaction?.name,
  'trace.outcome': ({ event }) => event?.outcome ?? 'unknown',
};

export const rateOfRoot = ({ policies }: TailSampling, root: ApmDocument): number =>
  policies.find(({ conditions }) => conditions.every(([field, value]) => POLICY_VALUES[field](root) === value))?.rate ??
  1;

/** Tests the values under a dotted path. Any entry of a list may match, and a key may itself contain dots. */
function matchesAt(value: unknown, path: string, patterns: string[]): boolean {
  if (Array.isArray(value)) return value.some((entry) => matchesAt(entry, path, patterns));
  if (value === undefined || value === null) return false;
  if (!path) return patterns.some((pattern) => matchesGlob(isJsonObject(value) ? '' : String(value), pattern));
  if (!isJsonObject(value)) return false;
  for (let end = path.indexOf('.'); ; end = path.indexOf('.', end + 1)) {
    const key = end < 0 ? path : path.slice(0, end);
    if (Object.hasOwn(value, key) && matchesAt(value[key], path.slice(key.length + 1), patterns)) return true;
    if (end < 0) return false;
  }
}

function matchesField(document: ApmDocument, { path, patterns }: KeepRule['fields'][number]): boolean {
  if (matchesAt(document, path, patterns)) return true;
  if (!path.startsWith('labels.')) return false;
  // A label's dots are stored as underscores, and a label with a number is stored in `numeric_labels`.
  const name = path.slice('labels.'.length).replaceAll('.', '_');
  return matchesAt(document.labels, name, patterns) || matchesAt(document.numeric_labels, name, patterns);
}

/** Returns why tail sampling keeps this event's trace whatever the sample rate, or `undefined` if nothing forces it. */
export function keepReasonOf({ keep, keepFailures }: TailSampling, { kind, document }: Draft): KeepReason | undefined {
  const isTimed = kind === 'transaction' || kind === 'span';
  if (keepFailures && (isTimed ? document.event?.outcome === 'failure' : document.error)) return 'failure';
  const milliseconds = isTimed ? (document.event?.duration ?? 0) / NANOSECONDS_PER_MS : 0;
  const rule = keep.find(
    ({ fields, slowerThanMs = -1 }) =>
      milliseconds > slowerThanMs && fields.every((field) => matchesField(document, field)),
  );
  return rule && (rule.slowerThanMs === undefined ? 'rule' : 'slow');
}
