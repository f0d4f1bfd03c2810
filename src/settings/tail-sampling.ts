// This module reads TAIL_SAMPLING. Any fault turns sampling off as a whole, since a partly read setting could drop
// traces that its author meant to keep.
import type { ApmDocument } from '../api/document.ts';
import { isJsonObject, type JsonObject } from '../platform/json.ts';
import { DURATION_UNITS, HOUR, MINUTE, SECOND } from '../platform/units.ts';
import { unquoted } from './lists.ts';
import { nearestName } from './misspelling.ts';
import { quote, type SettingsReader } from './reader.ts';

const POLICY_FIELDS = ['service.name', 'service.environment', 'trace.name', 'trace.outcome'] as const;
export type PolicyField = (typeof POLICY_FIELDS)[number];

interface Policy {
  conditions: [PolicyField, string][];
  rate: number;
}

export interface KeepRule {
  /** An event's field matches a tail sampling rule if its value matches any of the field's patterns. */
  fields: { path: string; patterns: string[] }[];
  slowerThanMs?: number;
}

export interface TailSampling {
  /** The last tail sampling policy has no conditions, so every trace matches some policy. */
  policies: Policy[];
  keep: KeepRule[];
  keepFailures: boolean;
  maxKeepPerMinute: number;
  waitMs: number;
  ttlMs: number;
}

const NAME = 'TAIL_SAMPLING';
const KEYS = ['policies', 'keep', 'keep_failures', 'max_keep_per_minute', 'wait', 'ttl'];
export const DEFAULT_TTL_MS = 10 * MINUTE;
const MAX_TTL_MS = 12 * HOUR;
const DURATION_PART = /(\d+(?:\.\d+)?)(ms|s|m|h)/g;

/**
 * A tail sampling rule's field must start with one of these names, so that a typo is reported and not left unmatched.
 */
const DOCUMENT_FIELDS = [
  ...(['agent', 'child', 'client', 'cloud', 'code', 'container', 'data_stream', 'destination', 'device'] as const),
  ...(['error', 'event', 'faas', 'host', 'http', 'kubernetes', 'labels', 'log', 'message', 'network'] as const),
  ...(['numeric_labels', 'parent', 'process', 'service', 'session', 'source', 'span', 'trace'] as const),
  ...(['transaction', 'url', 'user', 'user_agent'] as const),
] satisfies (keyof ApmDocument)[];

/**
 * Users may put these field names in a tail sampling rule, though an event lacks them when it is sampled. Each is
 * paired with the name to suggest instead.
 */
const INSTEAD: [RegExp, string][] = [
  [/^trace\.name$/, 'transaction.name'],
  [/^trace\.outcome$/, 'event.outcome'],
  [/^(trace|transaction|span)\.duration/, 'slower_than'],
  [/^user_agent\.(?!original$)/, 'user_agent.original'],
];

const HINTS: Record<string, string> = {
  enabled: 'Leave it out: sampling is on while the setting is there.',
  interval: 'Use wait.',
  storage_limit: 'Leave it out: events wait in the queue.',
  discard_on_write_failure: 'Leave it out: events wait in the queue.',
  sample_rate: `Put it in policies, or set ${NAME} to the rate alone.`,
};

class Wrong extends Error {}

const shown = (value: unknown): string =>
  value === undefined ? 'missing' : quote(typeof value === 'string' ? value : JSON.stringify(value));

function wrong(place: string, value: unknown, fix: string): never {
  throw new Wrong(`${NAME}${place} is ${shown(value)}. ${fix}`);
}

function unknownKey(place: string, key: string, known: readonly string[], hint?: string): never {
  const meant = nearestName(key, [...known]);
  const fix = hint ?? (meant ? `Did you mean ${meant}?` : `It takes ${known.join(', ')}.`);
  throw new Wrong(`${NAME}${place} has the unknown key ${quote(key)}. ${fix}`);
}

/** Returns a table's values under dotted names, whether it was written dotted or nested. */
const dottedEntries = (table: JsonObject): [string, unknown][] =>
  Object.entries(table).flatMap(([key, value]) =>
    isJsonObject(value) && Object.keys(value).length
      ? dottedEntries(value).map(([rest, inner]): [string, unknown] => [`${key}.${rest}`, inner])
      : [[key, value]],
  );

const isScalar = (value: unknown): boolean => ['string', 'number', 'boolean'].includes(typeof value);
const numberIn = (value: unknown): number =>
  typeof value === 'number' || (typeof value === 'string' && value.trim()) ? Number(value) : Number.NaN;

function rateOf(place: string, value: unknown): number {
  const rate = numberIn(value);
  return rate >= 0 && rate <= 1 ? rate : wrong(place, value, 'Set it to a rate from 0 to 1, such as 0.1.');
}

function durationOf(place: string, value: unknown, least: number, most: number, range: string): number {
  const text = typeof value === 'string' ? value.replaceAll(' ', '') : '';
  const parts = Array.from(
    text.matchAll(DURATION_PART),
    ([, amount, unit = '']) => Number(amount) * Number(DURATION_UNITS[unit]),
  );
  const milliseconds = text && !text.replace(DURATION_PART, '') ? parts.reduce((a, b) => a + b) : Number.NaN;
  if (milliseconds >= least && milliseconds <= most) return milliseconds;
  return wrong(place, value, `Set it to a duration with its unit (ms, s, m or h)${range}.`);
}

function tablesOf(place: string, value: unknown, example: string): JsonObject[] {
  if (Array.isArray(value) && value.every(isJsonObject)) return value;
  return wrong(place, value, `Set it to a list of tables, such as [{ ${example} }].`);
}

function policyOf(table: JsonObject, place: string): Policy {
  const conditions = dottedEntries(table).flatMap(([key, value]): Policy['conditions'] => {
    if (key === 'sample_rate') return [];
    const field =
      POLICY_FIELDS.find((name) => name === key) ?? unknownKey(place, key, [...POLICY_FIELDS, 'sample_rate']);
    // APM Server treats an empty condition in a tail sampling policy as no condition.
    if (value === '' || value === null) return [];
    if (!isScalar(value)) wrong(`${place}.${key}`, value, 'Set it to one value, and write a policy for each other.');
    if (field === 'trace.outcome' && !['success', 'failure', 'unknown'].includes(String(value)))
      wrong(`${place}.${key}`, value, 'Set it to success, failure or unknown.');
    return [[field, String(value)]];
  });
  return { conditions, rate: rateOf(`${place}.sample_rate`, table.sample_rate) };
}

function policiesOf(value: unknown): Policy[] {
  const policies = tablesOf('.policies', value, 'sample_rate = 0.1').map((table, at) =>
    policyOf(table, `.policies[${at}]`),
  );
  const catchAll = policies.findIndex(({ conditions }) => !conditions.length);
  if (catchAll < 0) throw new Wrong(`${NAME}.policies must end with one that has only a sample_rate. Add it.`);
  if (catchAll === policies.length - 1) return policies;
  throw new Wrong(`${NAME}.policies[${catchAll}] matches every trace, so no later policy is reached. Put it last.`);
}

function ruleOf(table: JsonObject, place: string): KeepRule {
  const rule: KeepRule = { fields: [] };
  const entries = dottedEntries(table);
  if (!entries.length) throw new Wrong(`${NAME}${place} is empty, and would keep every trace. Name a field.`);
  for (const [path, value] of entries) {
    if (path === 'slower_than') {
      rule.slowerThanMs = durationOf(`${place}.${path}`, value, 0, Infinity, ', such as "2s"');
      continue;
    }
    const [first = ''] = path.split('.');
    const instead = INSTEAD.find(([shape]) => shape.test(path))?.[1];
    if (instead) unknownKey(place, path, [], `Use ${instead}.`);
    if (!DOCUMENT_FIELDS.some((name) => name === first)) unknownKey(place, first, ['slower_than', ...DOCUMENT_FIELDS]);
    const patterns = [value].flat();
    if (!patterns.length || !patterns.every(isScalar))
      wrong(`${place}.${path}`, value, 'Set it to a value, a pattern with *, or a list of those.');
    rule.fields.push({ path, patterns: patterns.map(String) });
  }
  return rule;
}

function samplingOf(table: JsonObject): TailSampling {
  for (const key of Object.keys(table))
    if (!KEYS.includes(key)) unknownKey('', key, KEYS, Object.hasOwn(HINTS, key) ? HINTS[key] : undefined);
  const { policies, keep = [], keep_failures = true, max_keep_per_minute = 6000, wait, ttl } = table;
  if (!/^(true|false)$/.test(String(keep_failures))) wrong('.keep_failures', keep_failures, 'Set it to true or false.');
  const maxKeepPerMinute = numberIn(max_keep_per_minute);
  if (!Number.isSafeInteger(maxKeepPerMinute) || maxKeepPerMinute < 0)
    wrong('.max_keep_per_minute', max_keep_per_minute, 'Set it to a whole number, such as 6000.');
  const ttlMs = ttl === undefined ? DEFAULT_TTL_MS : durationOf('.ttl', ttl, SECOND, MAX_TTL_MS, ', from 1s to 12h');
  return {
    policies: policiesOf(policies),
    keep: tablesOf('.keep', keep, 'slower_than = "2s"').map((rule, at) => ruleOf(rule, `.keep[${at}]`)),
    keepFailures: String(keep_failures) === 'true',
    maxKeepPerMinute,
    waitMs:
      wait === undefined
        ? Math.min(30 * SECOND, ttlMs)
        : durationOf('.wait', wait, SECOND, ttlMs, ', from 1s to the ttl'),
    ttlMs,
  };
}

function tableOf(value: unknown): JsonObject | undefined {
  if (isJsonObject(value)) return value;
  const text = typeof value === 'string' ? unquoted(value.trim()) : JSON.stringify(value);
  if (/^(false|off)$/i.test(text)) return undefined;
  const rate = numberIn(text);
  if (rate >= 0 && rate <= 1) return { policies: [{ sample_rate: rate }] };
  if (!text.startsWith('{')) wrong('', text, 'Set it to a rate from 0 to 1, such as 0.1, or to a table with policies.');
  try {
    return JSON.parse(text);
  } catch {
    return wrong(
      '',
      text,
      'Write it as valid JSON on one line, or as the table [vars.TAIL_SAMPLING] in wrangler.toml.',
    );
  }
}

/** Returns the tail sampling settings, or `undefined` if tail sampling is off or its setting is wrong. */
export function readTailSampling(read: SettingsReader): TailSampling | undefined {
  const value = read.raw(NAME);
  try {
    const table = value === undefined ? undefined : tableOf(value);
    return table && samplingOf(table);
  } catch (error) {
    if (error instanceof Wrong) return read.fault(NAME, error.message, 'every trace is stored');
    throw error;
  }
}
