// This module keeps the source maps' rows in D1. A row of `sourcemaps` or `sourcemap_garbage` names every folder in R2,
// from before its first write until after its deletion, so no folder is ever orphaned.

import type { SourceMapInfo } from '../../api/sourcemaps.ts';
import { FORMAT } from '../lookup/format.ts';
import { addressOf, type BundleAddress } from './bundle-address.ts';
import { forgetCatalogue } from './catalogue.ts';

const UPLOAD_LEASE_SECONDS = 3600;
/** A replaced map is kept for this long, so that it outlives every cache entry that points to it. */
const REPLACED_MAP_GRACE_SECONDS = 600;

export interface MapRow extends Omit<SourceMapInfo, 'uploaded_at' | 'debug_id'> {
  debug_id: string | null;
  seq: number;
  content: string;
  uploaded_at: number;
}

interface NewMap extends Omit<MapRow, 'seq' | 'uploaded_at'> {
  hasMappings: boolean;
  /**
   * This time is set for a map that is imported from another store. The map does not replace one that was uploaded
   * since.
   */
  createdAt?: number;
}

export interface SavedMap {
  row: MapRow;
  /**
   * This is true if an imported source map was not saved because a newer upload exists. `row` then describes that
   * upload.
   */
  keptNewer: boolean;
}

interface MapFilter {
  service?: string;
  version?: string;
  debugId?: string;
  /** If this is set, only source maps whose sequence number in D1 (`seq`) is lower are listed. */
  before?: number;
  skip?: number;
  limit: number;
}

const COLUMNS = 'seq, id, service, version, bundle, debug_id, size, sha256, content, uploaded_at';

export function infoOf({ id, service, version, bundle, debug_id, size, sha256, uploaded_at }: MapRow): SourceMapInfo {
  const time = new Date(uploaded_at).toISOString();
  return { id, service, version, bundle, debug_id: debug_id ?? undefined, size, sha256, uploaded_at: time };
}

const scheduleCollection = (where: string): string => `INSERT OR REPLACE INTO sourcemap_garbage (content, due_at)
  SELECT content, unixepoch() + ${REPLACED_MAP_GRACE_SECONDS} FROM sourcemaps WHERE ${where}`;

/**
 * Runs SQL statements on the source map tables as one transaction, and raises the revision number by which other
 * isolates notice the change. Returns each statement's rows.
 */
async function changeMaps<Row>(db: D1Database, queries: string[], parameter: string): Promise<Row[][]> {
  try {
    const statements = queries.map((sql) => db.prepare(sql).bind(parameter));
    const raiseRevision = db.prepare('UPDATE sourcemap_revision SET revision = revision + 1');
    return (await db.batch<Row>([...statements, raiseRevision])).map(({ results }) => results);
  } finally {
    // The cached list of source maps is cleared even after an error, because a D1 batch that seems to have failed may
    // have been applied.
    forgetCatalogue();
  }
}

/**
 * Records a new R2 folder as future garbage, in case its upload never finishes. Call this before the first write to the
 * folder.
 */
export async function leaseContent(db: D1Database, content: string): Promise<void> {
  const lease = `INSERT INTO sourcemap_garbage (content, due_at) VALUES (?, unixepoch() + ${UPLOAD_LEASE_SECONDS})`;
  await db.prepare(lease).bind(content).run();
}

/** Returns the R2 folder of a current map that has the same bytes, or null if there is none. */
export function contentWithDigest(db: D1Database, sha256: string): Promise<string | null> {
  const query = 'SELECT content FROM sourcemaps WHERE sha256 = ? AND format = ? ORDER BY seq DESC LIMIT 1';
  return db.prepare(query).bind(sha256, FORMAT).first<string>('content');
}

/**
 * Returns the SQL for one field of the map that is being saved. Each statement takes that map as one JSON parameter.
 */
const given = (name: string): string => `json_extract(?1, '$.${name}')`;
const same = (...columns: string[]): string => columns.map((column) => `${column} = ${given(column)}`).join(' AND ');

const SAME_PATH = same('service', 'version', 'file', 'path');
const SAME_BUNDLE = `${SAME_PATH} AND ${same('host', 'query')}`;
/**
 * An import of a source map is also blocked by a newer map for the same path without a host or a query, because the
 * imported map would take over that map's frames.
 */
const NEWER = `FROM sourcemaps WHERE uploaded_at >= ${given('createdAt')} AND (${same('id')} OR ${SAME_PATH}
  AND host IN ('', ${given('host')}) AND query IN ('', ${given('query')}))`;
/** A map is not saved if its R2 folder is due for deletion, because the folder may be partly deleted already. */
const FOLDER_IS_SAFE = `(EXISTS (SELECT 1 FROM sourcemaps WHERE ${same('content')})
  OR EXISTS (SELECT 1 FROM sourcemap_garbage WHERE ${same('content')} AND due_at > unixepoch()))`;
const MAY_SAVE = `NOT EXISTS (SELECT 1 ${NEWER}) AND ${FOLDER_IS_SAFE}`;
/** A replaced source map loses only its version and path, because pages that are still open send its debug ID. */
const KEEP_BY_DEBUG_ID = `UPDATE OR IGNORE sourcemaps
  SET version = '', host = '', path = '', file = '#', query = '#' || debug_id
  WHERE ${SAME_BUNDLE} AND debug_id IS NOT NULL AND has_mappings AND ${MAY_SAVE}
    AND (debug_id IS NOT ${given('debug_id')} OR NOT ${given('has_mappings')})`;
const SAVED_COLUMNS = `id service version bundle host path query file debug_id has_mappings size sha256 content format
  uploaded_at`.split(/\s+/);
const INSERT = `INSERT OR REPLACE INTO sourcemaps (${SAVED_COLUMNS.join()})
  SELECT ${SAVED_COLUMNS.map(given).join()} WHERE ${MAY_SAVE} RETURNING ${COLUMNS}`;

/**
 * Returns the columns that identify a source map in D1. They include the debug ID if the map has no version or no path,
 * and then also mark an empty map, so that it never replaces one with mappings.
 */
function storedAddress({ version, bundle, debug_id, hasMappings }: NewMap): BundleAddress {
  if (version && bundle) return addressOf(bundle);
  const address = bundle ? addressOf(bundle) : { host: '', path: '', file: '#' };
  return { ...address, query: `#${debug_id}${hasMappings ? '' : ' empty'}` };
}

/** Makes a map the current one for its bundle. Returns `undefined` if its R2 folder is already due for deletion. */
export async function saveMap(db: D1Database, map: NewMap): Promise<SavedMap | undefined> {
  const values = JSON.stringify({
    ...map,
    ...storedAddress(map),
    has_mappings: Number(map.hasMappings),
    format: FORMAT,
    uploaded_at: map.createdAt ?? Date.now(),
  });
  const statements = [
    `SELECT ${COLUMNS} ${NEWER} LIMIT 1`,
    scheduleCollection(`${SAME_BUNDLE} OR ${same('id')}`),
    KEEP_BY_DEBUG_ID,
    INSERT,
  ];
  const [newer, , , inserted] = await changeMaps<MapRow>(db, statements, values);
  const row = inserted?.[0] ?? newer?.[0];
  return row && { row, keptNewer: !inserted?.length };
}

/** Deletes the source maps with these ids, and returns how many existed. */
export async function deleteMaps(db: D1Database, ids: string[]): Promise<number> {
  const listed = 'id IN (SELECT value FROM json_each(?))';
  const statements = [scheduleCollection(listed), `DELETE FROM sourcemaps WHERE ${listed} RETURNING id`];
  const [, deleted] = await changeMaps(db, statements, JSON.stringify(ids));
  return deleted?.length ?? 0;
}

/** Lists the source maps that pass the filter, newest first. */
export async function listMaps(
  db: D1Database,
  { service, version, debugId, before, skip = 0, limit }: MapFilter,
): Promise<MapRow[]> {
  const tests = Object.entries({
    'service = ?': service,
    'version = ?': version,
    'debug_id = ?': debugId,
    'seq < ?': before,
  });
  const filters = tests.filter(([, value]) => value !== undefined);
  const where = filters.map(([test]) => test).join(' AND ') || 'TRUE';
  const { results } = await db
    .prepare(`SELECT ${COLUMNS} FROM sourcemaps WHERE ${where} ORDER BY seq DESC LIMIT ? OFFSET ?`)
    .bind(...filters.map(([, value]) => value), limit, skip)
    .all<MapRow>();
  return results;
}

export async function countMaps(db: D1Database): Promise<number> {
  return (await db.prepare('SELECT count(*) AS total FROM sourcemaps').first<number>('total')) ?? 0;
}

export function mapBySeq(db: D1Database, seq: number): Promise<MapRow | null> {
  return db.prepare(`SELECT ${COLUMNS} FROM sourcemaps WHERE seq = ?`).bind(seq).first<MapRow>();
}
