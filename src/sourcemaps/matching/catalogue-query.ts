// One D1 query for all that a request needs to know: the maps of its versions, its file names and its debug IDs.
import { lacksMigration } from '../../platform/migrations.ts';
import type { BundleAddress } from './bundle-address.ts';

/** A version's bundles are loaded together. Any beyond these are found by file name. */
export const MAX_RELEASE_BUNDLES = 5000;
/** Maps of the same file name that are considered as a fallback or a hint. */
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
  /** The revision at which the caller loaded this release. If it still holds, the rows are not read again. */
  revision?: number;
}

interface FileQuestion {
  service: string;
  version: string;
  file: string;
}

interface DebugIdQuestion {
  service: string;
  debugId: string;
}

interface CatalogueAnswer {
  revision: number;
  /** For each release, its maps and the service's latest upload. */
  releases: StoredMap[][];
  /** For each file, the maps of that name: the version's own, those without a version, and the latest of the service and of any service. */
  files: StoredMap[][];
  /** For each debug ID, the best map of the service, of no service, and of any service. */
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

// `+seq` keeps SQLite from scanning a whole version just because that index is in order already.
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
const QUERY = `${byPath(ALL_COLUMNS)}
  UNION ALL
  SELECT 'debugIds', q.key, ${ALL_COLUMNS} FROM json_each(?3) q CROSS JOIN sourcemaps m
  WHERE ${latest(`${DEBUG_ID} AND ${SERVICE}`, 1, FULLEST)} OR ${latest(`${DEBUG_ID} AND service = ''`, 1, FULLEST)}
    OR ${latest(DEBUG_ID, 1, 'service DESC, has_mappings DESC, seq')}`;
/** For a Worker that was deployed before migration 0006 was applied. */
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
