// The preview store holds at most 10,000 rows, so a search reads through their JSON and needs no index.
import type { EventKind } from '../../api/delivery.ts';
import { leastSeverityOf, levelPrefixesFrom } from '../../api/events.ts';
import { NEWEST_SLOT } from '../preview-store.ts';
import {
  casesOf,
  type EventQuery,
  type EventSearch,
  MAX_PAGE_BYTES,
  MESSAGE_FIELDS,
  NAME_FIELDS,
  wrongCursor,
} from './query.ts';

/**
 * D1 refuses an expression nested 100 deep, and each non-ASCII letter that a search converts to lower case adds a
 * level.
 */
const MAX_FOLDED_LETTERS = 64;
const EXCEPTION = 'error.exception.';

type Condition = [sql: string, ...values: (string | number)[]];
type Row = { slot: number; id: string; stream: string; kind: EventKind; document: string; found: number };

const field = (path: string): string => `(document ->> '$.${path}')`;

const textAt = (path: string): string =>
  path.startsWith(EXCEPTION)
    ? `(SELECT group_concat(value ->> '${path.slice(EXCEPTION.length)}', ' ') FROM json_each(document, '$.error.exception'))`
    : field(path);

const SEARCHED_TEXT = [...NAME_FIELDS, ...MESSAGE_FIELDS]
  .map((path) => `coalesce(${textAt(path)}, '')`)
  .join(" || ' ' || ");

/**
 * SQLite's `lower` knows only ASCII, so a search word's other letters are converted to lower case by `replace` calls.
 */
function foldedText(word: string): string {
  const pairs = [...new Set(word)].flatMap((letter) =>
    casesOf(letter).flatMap((other) => (other !== letter && other > '\x7f' ? [[other, letter]] : [])),
  );
  return pairs
    .slice(0, MAX_FOLDED_LETTERS)
    .map((pair) => pair.map((letter) => `char(${letter.codePointAt(0)})`).join())
    .reduce((text, pair) => `replace(${text}, ${pair})`, `lower(${SEARCHED_TEXT})`);
}

const among = (sql: string, list: readonly string[]): Condition => [
  `${sql} IN (SELECT value FROM json_each(?))`,
  JSON.stringify(list),
];

function conditionsOf(query: EventQuery): Condition[] {
  const { kinds, service, traceIds, words, outcome, minDurationMs, level, since, onePerTrace, onlyRoots } = query;
  const conditions = [among('kind', kinds)];
  if (service) conditions.push(['service = ?', service]);
  if (traceIds) conditions.push(among('trace_id', traceIds));
  if (onePerTrace) conditions.push(['trace_id IS NOT NULL']);
  if (onlyRoots) conditions.push([`${field('parent.id')} IS NULL`]);
  if (outcome) conditions.push([`${field('event.outcome')} = ?`, outcome]);
  if (minDurationMs !== undefined)
    conditions.push([`${field('event.duration')} >= ?`, Math.round(minDurationMs * 1e6)]);
  if (since !== undefined) conditions.push([`${field('"@timestamp"')} >= ?`, new Date(since).toISOString()]);
  if (level) {
    const [isNamed, ...prefixes] = among(`lower(substr(${field('log.level')}, 1, 3))`, levelPrefixesFrom(level));
    const isNumbered = `${field('log.level')} IS NULL AND ${field('event.severity')} >= ?`;
    conditions.push([`(${isNamed} OR ${isNumbered})`, ...prefixes, leastSeverityOf(level)]);
  }
  // The search uses `instr` because `LIKE` has wildcards, and D1 limits its pattern to 50 bytes.
  for (const word of words ?? []) conditions.push([`instr(${foldedText(word)}, ?)`, word]);
  return conditions;
}

export const previewSearch =
  (db: D1Database): EventSearch =>
  async (query) => {
    const { cursor, after, limit, onePerTrace } = query;
    if (cursor && !/^[1-9]\d{0,15}$/.test(cursor)) throw wrongCursor();
    const conditions = conditionsOf(query);
    const matches = conditions.map(([sql]) => sql).join(' AND ');
    const wanted = onePerTrace
      ? `slot IN (SELECT max(slot) FROM preview_documents WHERE ${matches} GROUP BY trace_id)`
      : matches;
    const order = after === undefined ? 'DESC' : 'ASC';
    const page = db
      .prepare(`
        SELECT * FROM (
          SELECT slot, id, stream, kind, document, count(*) OVER () AS found,
            sum(octet_length(document)) OVER (ORDER BY slot ${order}) - octet_length(document) AS bytes_before
          FROM (SELECT * FROM preview_documents WHERE slot < ? AND slot > ? AND ${wanted}
            ORDER BY slot ${order} LIMIT ${limit + 1}))
        WHERE bytes_before < ${MAX_PAGE_BYTES} ORDER BY slot ${order} LIMIT ${limit}`)
      .bind(Number(cursor ?? Number.MAX_SAFE_INTEGER), after ?? 0, ...conditions.flatMap(([, ...values]) => values));
    // The page of results and the newest cursor are read in one transaction, so that no document is stored in between.
    const [listed, newest] = await db.batch<Row>([page, db.prepare(`SELECT (${NEWEST_SLOT}) AS slot`)]);
    const rows = listed?.results ?? [];
    const latest = String(newest?.results[0]?.slot ?? 0);
    const last = rows.at(-1);
    const atEnd = after === undefined ? undefined : latest;
    return {
      events: rows.map(({ id, stream, kind, document }) => ({
        id,
        index: stream,
        kind,
        document: JSON.parse(document),
      })),
      cursor: last && last.found > rows.length ? String(last.slot) : atEnd,
      latest,
    };
  };
