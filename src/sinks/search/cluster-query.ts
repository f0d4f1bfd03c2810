// This module turns a query into Elasticsearch's Query DSL. It uses only what Elasticsearch 7.17 and OpenSearch 2 both
// have, and only fields that have the same type in Elastic's mappings and in ours.
import type { EventKind } from '../../api/delivery.ts';
import type { ApmDocument } from '../../api/document.ts';
import { leastSeverityOf, levelPrefixesFrom } from '../../api/events.ts';
import { FAMILIES, type Family } from '../../cluster/families.ts';
import { isJsonObject } from '../../platform/json.ts';
import { casesOf, type EventQuery, foldCase, MESSAGE_FIELDS, NAME_FIELDS } from './query.ts';

type Clause = Record<string, unknown>;

/**
 * Elasticsearch's standard analyser never splits text that this pattern matches, so each match lies within one token.
 */
const UNSPLIT_RUNS = /[\p{sc=Han}\p{sc=Hiragana}]|\p{sc=Katakana}+|[\p{LC}\d]+|\p{L}/gu;
/**
 * A search word is split into pieces that each lie within one indexed token. Only this many of the longest pieces are
 * searched for, because a cluster allows only 1,024 clauses in a query.
 */
const MAX_RUNS_PER_WORD = 3;
/**
 * Elastic's ingest pipelines, and our code that stands in for them, replace `event.duration` in nanoseconds with a
 * field in microseconds.
 */
const DURATION_UNITS_PER_MS = { 'transaction.duration.us': 1e3, 'span.duration.us': 1e3, 'event.duration': 1e6 };

const exists = (field: string): Clause => ({ exists: { field } });
const anyOf = (should: Clause[]): Clause => ({ bool: { should, minimum_should_match: 1 } });
const allOf = (filter: Clause[]): Clause => ({ bool: { filter } });
const not = (clause: Clause): Clause => ({ bool: { must_not: clause } });

const isTraces = ({ type }: Family): boolean => type === 'traces';
const isLogs = ({ type }: Family): boolean => type === 'logs';

/**
 * Each kind of event is searched for in certain data streams, with a query clause that excludes the other kinds there.
 */
const KINDS: Record<EventKind, { isIn: (family: Family) => boolean; clause?: Clause }> = {
  transaction: { isIn: isTraces, clause: exists('transaction.type') },
  span: { isIn: isTraces, clause: not(exists('transaction.type')) },
  error: { isIn: isLogs, clause: exists('error') },
  log: { isIn: ({ className }) => className === 'logs', clause: not(exists('error')) },
  metric: { isIn: ({ className }) => className === 'metrics' },
  rollup: { isIn: ({ className }) => className.startsWith('rollups') },
};

export const familiesOf = (kinds: readonly EventKind[]): Family[] =>
  FAMILIES.filter((family) => kinds.some((kind) => KINDS[kind].isIn(family)));

function kindClause(kind: EventKind): Clause {
  const { clause } = KINDS[kind];
  const types = [...new Set(familiesOf([kind]).map(({ type }) => type))];
  return allOf([{ terms: { 'data_stream.type': types } }, ...(clause ? [clause] : [])]);
}

/** Matches a field that contains the text. The cluster's `case_insensitive` option is not used, as it knows only ASCII. */
function containing(field: string, text: string): Clause {
  const letters = Array.from(text, (letter) =>
    /[\p{L}\p{N}]/u.test(letter) ? `[${casesOf(letter).join('')}]` : `\\${letter}`,
  );
  return { regexp: { [field]: { value: `.*${letters.join('')}.*`, flags: 'NONE' } } };
}

/**
 * Returns the query clause for one search word. Messages are indexed without punctuation, so the clause can match too
 * much, and `hasWords` checks the hits exactly.
 */
function wordClause(word: string): Clause {
  const runs = (word.match(UNSPLIT_RUNS) ?? []).toSorted((a, b) => b.length - a.length).slice(0, MAX_RUNS_PER_WORD);
  return anyOf([
    ...NAME_FIELDS.map((field) => containing(field, word)),
    ...MESSAGE_FIELDS.map((field) => (runs.length ? allOf(runs.map((run) => containing(field, run))) : exists(field))),
  ]);
}

function textsAt(value: unknown, [key, ...rest]: string[]): unknown[] {
  if (Array.isArray(value)) return value.flatMap((item) => textsAt(item, key ? [key, ...rest] : []));
  if (!key) return [value];
  return isJsonObject(value) ? textsAt(value[key], rest) : [];
}

export function hasWords(document: ApmDocument, words: string[] = []): boolean {
  if (!words.length) return true;
  const texts = [...NAME_FIELDS, ...MESSAGE_FIELDS].flatMap((field) => textsAt(document, field.split('.')));
  const text = foldCase(texts.join(' '));
  return words.every((word) => text.includes(word));
}

export function clausesOf(query: EventQuery): Clause[] {
  const { kinds, service, traceIds, words = [], outcome, minDurationMs, level, onePerTrace, onlyRoots } = query;
  // The pattern `logs-apm.app.*-default` would also match the streams of a namespace such as `eu-default`.
  const clauses = [not({ wildcard: { 'data_stream.namespace': '*-*' } }), anyOf(kinds.map(kindClause))];
  if (service) clauses.push({ term: { 'service.name': service } });
  if (traceIds) clauses.push({ terms: { 'trace.id': traceIds } });
  if (onePerTrace) clauses.push(exists('trace.id'));
  if (onlyRoots) clauses.push(not(exists('parent.id')));
  if (outcome) clauses.push({ term: { 'event.outcome': outcome } });
  if (minDurationMs !== undefined) {
    const atLeast = ([field, units]: [string, number]): Clause => ({
      range: { [field]: { gte: Math.round(minDurationMs * units) } },
    });
    clauses.push(anyOf(Object.entries(DURATION_UNITS_PER_MS).map(atLeast)));
  }
  if (level) {
    const named = levelPrefixesFrom(level).map((value) => ({
      prefix: { 'log.level': { value, case_insensitive: true } },
    }));
    const numbered = allOf([
      not(exists('log.level')),
      { range: { 'event.severity': { gte: leastSeverityOf(level) } } },
    ]);
    clauses.push(anyOf([...named, numbered]));
  }
  return [...clauses, ...words.map(wordClause)];
}
