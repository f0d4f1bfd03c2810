import { Hono } from 'hono';
import { type EmptiedReply, EVENT_KINDS, type EventKind } from '../../api/delivery.ts';
import { EVENT_OUTCOMES, LOG_LEVELS } from '../../api/events.ts';
import { DURATION_UNITS } from '../../platform/units.ts';
import { searchOf } from '../../sinks/open-sink.ts';
import { emptyPreview } from '../../sinks/preview-store.ts';
import { type EventQuery, foldCase, SearchError } from '../../sinks/search/query.ts';
import { findTraces } from '../../sinks/search/traces.ts';
import type { AppContext, AppEnv } from '../context.ts';
import { choiceQuery, countQuery } from '../inputs.ts';
import { HttpError } from '../replies.ts';

/**
 * These limits on a user's search text keep the query within Elasticsearch's limits of 1,000 characters in a regular
 * expression and 1,024 clauses.
 */
const MAX_SEARCH_CHARACTERS = 190;
const MAX_SEARCH_WORDS = 30;

const ISO_TIME = /^\d{4}-\d\d-\d\d(T\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d)?)?$/;
const KINDS_BUT_ROLLUPS = EVENT_KINDS.filter((kind) => kind !== 'rollup');

const wrong = (name: string, expected: string): HttpError =>
  new HttpError(400, `the query parameter ${name} must be ${expected}`);

function numberQuery(c: AppContext, name: string, shape: RegExp, expected: string): number | undefined {
  const value = c.req.query(name);
  if (value && !shape.test(value)) throw wrong(name, expected);
  return value ? Number(value) : undefined;
}

function wordsOf(c: AppContext): string[] {
  const text = c.req.query('q') ?? '';
  const words = [...new Set(foldCase(text).match(/[^\s\0]+/g))];
  if (text.length <= MAX_SEARCH_CHARACTERS && words.length <= MAX_SEARCH_WORDS) return words;
  throw wrong('q', `at most ${MAX_SEARCH_CHARACTERS} characters and ${MAX_SEARCH_WORDS} words`);
}

function sinceOf(c: AppContext): number | undefined {
  // A plus sign that was not encoded arrives as a space.
  const value = c.req.query('since')?.replace(' ', '+');
  if (!value) return undefined;
  const [, amount, unit = ''] = /^(\d{1,5})([smhd])$/.exec(value) ?? [];
  if (amount) return Math.max(0, Date.now() - Number(amount) * (DURATION_UNITS[unit] ?? 0));
  if (/^(0|\d{12,14})$/.test(value)) return Number(value);
  if (ISO_TIME.test(value) && Date.parse(value) >= 0) return Date.parse(value);
  throw wrong('since', 'an age such as 15m, 2h or 7d, an ISO 8601 time, or milliseconds since the epoch');
}

function filtersOf(c: AppContext): Omit<EventQuery, 'kinds' | 'limit'> {
  const traceId = c.req.query('trace_id');
  return {
    service: c.req.query('service') || undefined,
    traceIds: traceId ? [traceId] : undefined,
    words: wordsOf(c),
    outcome: choiceQuery(c, 'outcome', EVENT_OUTCOMES),
    minDurationMs: numberQuery(c, 'min_duration_ms', /^\d{1,9}(\.\d+)?$/, 'a number of milliseconds'),
    since: sinceOf(c),
    cursor: c.req.query('cursor') || undefined,
  };
}

function asHttpError(error: unknown): never {
  throw error instanceof SearchError ? new HttpError(error.fault === 'query' ? 400 : 502, error.message) : error;
}

async function listEvents(c: AppContext): Promise<Response> {
  const kind = choiceQuery(c, 'kind', EVENT_KINDS);
  const query = {
    ...filtersOf(c),
    kinds: kind ? [kind] : KINDS_BUT_ROLLUPS,
    level: choiceQuery(c, 'level', LOG_LEVELS),
    after: numberQuery(c, 'after', /^\d{1,15}$/, '0, or the cursor or latest of an earlier reply'),
    limit: countQuery(c, 'limit', 100, 1000),
  };
  return c.json(await searchOf(c.env, c.get('settings'))(query).catch(asHttpError));
}

async function listTraces(c: AppContext): Promise<Response> {
  const filters = filtersOf(c);
  const kinds: EventKind[] = ['transaction', 'span'];
  // An unsampled request leaves only errors and logs under its trace id. Errors and logs are searched only if the user
  // filters by trace id or by words.
  if (filters.traceIds || filters.words?.length) kinds.push('error', 'log');
  const query = { ...filters, kinds, limit: countQuery(c, 'limit', 50, 100) };
  return c.json(await findTraces(searchOf(c.env, c.get('settings')), query).catch(asHttpError));
}

export const eventRoutes = new Hono<AppEnv>()
  .get('/admin/events', listEvents)
  .get('/admin/traces', listTraces)
  .delete('/admin/events', async (c) => c.json({ deleted: await emptyPreview(c.env.DB) } satisfies EmptiedReply));
