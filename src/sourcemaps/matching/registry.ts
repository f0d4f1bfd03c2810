// The rows in D1. Every folder in R2 is named by a row of `sourcemaps` or of `sourcemap_garbage` from before its first
// byte is written until after its last is deleted, so nothing is ever orphaned unseen.

import type { SourceMapInfo } from '../../api/sourcemaps.ts';
import { FORMAT } from '../lookup/format.ts';
import { addressOf, type BundleAddress } from './bundle-address.ts';
import { forgetCatalogue } from './catalogue.ts';

const UPLOAD_LEASE_SECONDS = 3600;
/** A replaced map outlives every cache that may still point to it. */
const REPLACED_MAP_GRACE_SECONDS = 600;

export interface MapRow extends Omit<SourceMapInfo, 'uploaded_at' | 'debug_id'> {
  debug_id: string | null;
  seq: number;
  content: string;
  uploaded_at: number;
}

interface NewMap extends Omit<MapRow, 'seq' | 'uploaded_at'> {
  hasMappings: boolean;
  /** For a map from another store. It then yields to any upload from this time on. */
  createdAt?: number;
}

export interface SavedMap {
  row: MapRow;
  /** The row is that of a newer upload, and nothing was changed. */
  keptNewer: boolean;
}

interface MapFilter {
  service?: string;
  version?: string;
  debugId?: string;
  /** Only uploads earlier than the one with this `seq`. */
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

/** Runs the statements as one transaction, tells every isolate of the change, and returns each statement's rows. */
async function changeMaps<Row>(db: D1Database, statements: D1PreparedStatement[]): Promise<Row[][]> {
  try {
    const raiseRevision = db.prepare('UPDATE sourcemap_revision SET revision = revision + 1');
    return (await db.batch<Row>([...statements, raiseRevision])).map(({ results }) => results);
  } finally {
    // A batch that seems to have failed may have been applied.
    forgetCatalogue();
  }
}

/** Must precede the first write to the folder. */
export async function leaseContent(db: D1Database, content: string): Promise<void> {
  const lease = `INSERT INTO sourcemap_garbage (content, due_at) VALUES (?, unixepoch() + ${UPLOAD_LEASE_SECONDS})`;
  await db.prepare(lease).bind(content).run();
}

/** The folder of a map in force that has the same bytes. */
export function contentWithDigest(db: D1Database, sha256: string): Promise<string | null> {
  const query = 'SELECT content FROM sourcemaps WHERE sha256 = ? AND format = ? ORDER BY seq DESC LIMIT 1';
  return db.prepare(query).bind(sha256, FORMAT).first<string>('content');
}

/** A value of the map that is being saved, which each statement takes as one JSON parameter. */
const given = (name: string): string => `json_extract(?1, '$.${name}')`;
const same = (...columns: string[]): string => columns.map((column) => `${column} = ${given(column)}`).join(' AND ');

const SAME_PATH = same('service', 'version', 'file', 'path');
const SAME_BUNDLE = `${SAME_PATH} AND ${same('host', 'query')}`;
/** A map without a host or a query counts too, because one that has them would take its frames. */
const NEWER = `FROM sourcemaps WHERE uploaded_at >= ${given('createdAt')} AND (${same('id')} OR ${SAME_PATH}
  AND host IN ('', ${given('host')}) AND query IN ('', ${given('query')}))`;
/** A folder that is due for collection may be partly deleted already. */
const FOLDER_IS_SAFE = `(EXISTS (SELECT 1 FROM sourcemaps WHERE ${same('content')})
  OR EXISTS (SELECT 1 FROM sourcemap_garbage WHERE ${same('content')} AND due_at > unixepoch()))`;
const MAY_SAVE = `NOT EXISTS (SELECT 1 ${NEWER}) AND ${FOLDER_IS_SAFE}`;
/** Pages that still run the earlier build send its debug ID, so its map gives up only its version and path. */
const KEEP_BY_DEBUG_ID = `UPDATE OR IGNORE sourcemaps
  SET version = '', host = '', path = '', file = '#', query = '#' || debug_id
  WHERE ${SAME_BUNDLE} AND debug_id IS NOT NULL AND has_mappings AND ${MAY_SAVE}
    AND (debug_id IS NOT ${given('debug_id')} OR NOT ${given('has_mappings')})`;
const SAVED_COLUMNS = `id service version bundle host path query file debug_id has_mappings size sha256 content format
  uploaded_at`.split(/\s+/);
const INSERT = `INSERT OR REPLACE INTO sourcemaps (${SAVED_COLUMNS.join()})
  SELECT ${SAVED_COLUMNS.map(given).join()} WHERE ${MAY_SAVE} RETURNING ${COLUMNS}`;

/** Without a version or a path, the debug ID tells builds apart. An empty map never replaces one with mappings. */
function storedAddress({ version, bundle, debug_id, hasMappings }: NewMap): BundleAddress {
  if (version && bundle) return addressOf(bundle);
  const address = bundle ? addressOf(bundle) : { host: '', path: '', file: '#' };
  return { ...address, query: `#${debug_id}${hasMappings ? '' : ' empty'}` };
}

/** Puts a map in force. Nothing comes back if its folder is due for collection. */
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
  const [newer, , , inserted] = await changeMaps<MapRow>(
    db,
    statements.map((sql) => db.prepare(sql).bind(values)),
  );
  const row = inserted?.[0] ?? newer?.[0];
  return row && { row, keptNewer: !inserted?.length };
}

/** Returns how many of them there were. */
export async function deleteMaps(db: D1Database, ids: string[]): Promise<number> {
  const listed = 'id IN (SELECT value FROM json_each(?))';
  const statements = [scheduleCollection(listed), `DELETE FROM sourcemaps WHERE ${listed} RETURNING id`];
  const [, deleted] = await changeMaps(
    db,
    statements.map((sql) => db.prepare(sql).bind(JSON.stringify(ids))),
  );
  return deleted?.length ?? 0;
}

/** Newest first. */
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
