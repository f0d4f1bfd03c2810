// One D1 query fetches all the maps that a request may need, by release, by file name and by debug ID.
import { lacksMigration } from '../../platform/migrations.ts';
import type { BundleAddress } from './bundle-address.ts';

/** Up to this many maps of a release are loaded together. Any others are found by file name. */
export const MAX_RELEASE_BUNDLES = 5000;
/** Up to this many source maps with a frame's file name are fetched, as a fallback or to explain why none matched. */
const MAX_NAMESAKES = 5;

export interface StoredMap extends BundleAddress {
  seq: number;
  service: string;
  version: string;
  content: string;
  debug_id: string | null;
  has_mappings: 0 | 1;
  uploaded_at: number;
}

interface ReleaseQuestion {
  service: string;
  version: string;
  /**
   * The caller cached a release's source maps at this revision of the D1 table. If it is current, they are not read
   * again.
   */
  revision?: number;
}

type FileQuestion = Record<'service' | 'version' | 'file', string>;
type DebugIdQuestion = Record<'service' | 'version' | 'debugId', string>;

interface CatalogueAnswer {
  revision: number;
  /** Each entry lists the maps of one release, and the latest upload of its service. */
  releases: StoredMap[][];
  /**
   * Each entry lists source maps with one file name: those of the event's service version, those without a version, and
   * the latest uploads of the event's service and of any service.
   */
  files: StoredMap[][];
  /**
   * Each entry lists up to four source maps with one debug ID: one of the event's service version, one of its service,
   * one without a service, and one of any service.
   */
  debugIds: StoredMap[][];
}

const COLUMNS = 'm.seq, m.service, m.version, m.host, m.path, m.query, m.file, m.content, m.uploaded_at';
const SERVICE = "service = json_extract(q.value, '$.service')";
const OWN_OR_NO_SERVICE = "service IN (json_extract(q.value, '$.service'), '')";
const VERSION = "version = json_extract(q.value, '$.version')";
const FILE = "file = json_extract(q.value, '$.file')";
const DEBUG_ID = "debug_id = json_extract(q.value, '$.debugId')";
const FULLEST = 'has_mappings DESC, seq';

const latest = (where: string, count: number, order = 'seq'): string =>
  `m.seq IN (SELECT seq FROM sourcemaps WHERE ${where} ORDER BY ${order} DESC LIMIT ${count})`;

// Ordering by `+seq` stops SQLite from scanning all the source maps of a service version just because their database
// index is already sorted by `seq`.
const byPath = (columns: string): string => `
  SELECT 'releases' AS list, q.key AS asked, ${columns} FROM json_each(?1) q CROSS JOIN sourcemaps m
  WHERE json_extract(q.value, '$.revision') IS NOT (SELECT revision FROM sourcemap_revision)
    AND (${latest(`${SERVICE} AND ${VERSION} AND path != ''`, MAX_RELEASE_BUNDLES)} OR ${latest(SERVICE, 1)})
  UNION ALL
  SELECT 'files', q.key, ${columns} FROM json_each(?2) q CROSS JOIN sourcemaps m
  WHERE ${latest(`${SERVICE} AND ${VERSION} AND ${FILE}`, MAX_NAMESAKES, '+seq')}
    OR ${latest(`${OWN_OR_NO_SERVICE} AND version = '' AND ${FILE}`, MAX_NAMESAKES, '+seq')}
    OR ${latest(`${SERVICE} AND ${FILE}`, MAX_NAMESAKES)} OR ${latest(FILE, MAX_NAMESAKES)}
  UNION ALL
  SELECT 'revision', revision, 0, '', '', '', '', '', '', '', 0, '', 0 FROM sourcemap_revision`;

const ALL_COLUMNS = `${COLUMNS}, m.debug_id, m.has_mappings`;
// `+version` makes SQLite use the index of debug IDs, and not read all the maps of a release.
const QUERY = `${byPath(ALL_COLUMNS)}
  UNION ALL
  SELECT 'debugIds', q.key, ${ALL_COLUMNS} FROM json_each(?3) q CROSS JOIN sourcemaps m
  WHERE ${latest(`${DEBUG_ID} AND ${SERVICE}`, 1, FULLEST)} OR ${latest(`${DEBUG_ID} AND service = ''`, 1, FULLEST)}
    OR (json_extract(q.value, '$.version') != ''
      AND ${latest(`${DEBUG_ID} AND ${OWN_OR_NO_SERVICE} AND +${VERSION}`, 1, FULLEST)})
    OR ${latest(DEBUG_ID, 1, 'service DESC, has_mappings DESC, seq')}`;
/** This query is the fallback for a Worker that was deployed before migration 0006 added debug IDs. */
const QUERY_WITHOUT_DEBUG_IDS = byPath(`${COLUMNS}, NULL AS debug_id, 1 AS has_mappings`);

type Row = StoredMap & { list: keyof CatalogueAnswer; asked: number };

export async function queryCatalogue(
  db: D1Database,
  releases: ReleaseQuestion[],
  files: FileQuestion[],
  debugIds: DebugIdQuestion[],
): Promise<CatalogueAnswer> {
  const questions = [releases, files, debugIds].map((list) => JSON.stringify(list));
  const ask = async (query: string, values: string[]): Promise<D1Result<Row>> =>
    db
      .prepare(query)
      .bind(...values)
      .all();
  const { results } = await ask(QUERY, questions).catch((error: unknown) => {
    if (!lacksMigration(error)) throw error;
    return ask(QUERY_WITHOUT_DEBUG_IDS, questions.slice(0, 2));
  });
  const answer: CatalogueAnswer = {
    revision: 0,
    releases: releases.map(() => []),
    files: files.map(() => []),
    debugIds: debugIds.map(() => []),
  };
  for (const { list, asked, ...map } of results.sort((a, b) => b.uploaded_at - a.uploaded_at || b.seq - a.seq)) {
    if (list === 'revision') answer.revision = asked;
    else answer[list][asked]?.push(map);
  }
  return answer;
}
