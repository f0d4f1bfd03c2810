// The rows in D1. Every folder in R2 is named by a row of `sourcemaps` or of `sourcemap_garbage` from before its first
// byte is written until after its last is deleted, so nothing is ever orphaned unseen.

import type { SourceMapInfo } from './api-types.ts';
import { FORMAT } from './format.ts';
import { addressOf } from './matching/bundle-address.ts';
import { forgetCatalogue } from './matching/catalogue.ts';

const UPLOAD_LEASE_SECONDS = 3600;
/** A replaced map outlives every cache that may still point to it. */
const REPLACED_MAP_GRACE_SECONDS = 600;

export interface MapRow extends Omit<SourceMapInfo, 'uploaded_at'> {
  seq: number;
  content: string;
  uploaded_at: number;
}

interface MapFilter {
  service?: string;
  version?: string;
  /** Only uploads earlier than the one with this `seq`. */
  before?: number;
  skip?: number;
  limit: number;
}

const COLUMNS = 'seq, id, service, version, bundle, size, sha256, content, uploaded_at';

export function infoOf({ id, service, version, bundle, size, sha256, uploaded_at }: MapRow): SourceMapInfo {
  return { id, service, version, bundle, size, sha256, uploaded_at: new Date(uploaded_at).toISOString() };
}

/** Applies a change to `sourcemaps`, after scheduling the content of the rows that it removes for collection. */
async function change<Row>(
  db: D1Database,
  removed: string,
  values: unknown[],
  edit: D1PreparedStatement,
): Promise<Row[]> {
  const schedule = `INSERT OR REPLACE INTO sourcemap_garbage (content, due_at)
    SELECT content, unixepoch() + ${REPLACED_MAP_GRACE_SECONDS} FROM sourcemaps WHERE ${removed}`;
  try {
    const [, edited] = await db.batch<Row>([
      db.prepare(schedule).bind(...values),
      edit,
      db.prepare('UPDATE sourcemap_revision SET revision = revision + 1'),
    ]);
    return edited?.results ?? [];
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

/** Puts a map in force. Nothing comes back if its folder is due for collection, which may have begun. */
export async function saveMap(db: D1Database, map: Omit<MapRow, 'seq' | 'uploaded_at'>): Promise<MapRow | undefined> {
  const { host, path, query, file } = addressOf(map.bundle);
  const key = [map.service, map.version, file, path, host, query];
  const insert = db
    .prepare(`INSERT OR REPLACE INTO sourcemaps
        (service, version, file, path, host, query, id, bundle, size, sha256, content, format, uploaded_at)
      SELECT ?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, ?12, ?13
      WHERE EXISTS (SELECT 1 FROM sourcemaps WHERE content = ?11)
        OR EXISTS (SELECT 1 FROM sourcemap_garbage WHERE content = ?11 AND due_at > unixepoch())
      RETURNING ${COLUMNS}`)
    .bind(...key, map.id, map.bundle, map.size, map.sha256, map.content, FORMAT, Date.now());
  const sameKey = 'service = ? AND version = ? AND file = ? AND path = ? AND host = ? AND query = ?';
  return (await change<MapRow>(db, sameKey, key, insert))[0];
}

/** Returns how many of them there were. */
export async function deleteMaps(db: D1Database, ids: string[]): Promise<number> {
  const listed = 'id IN (SELECT value FROM json_each(?))';
  const values = [JSON.stringify(ids)];
  const removal = db.prepare(`DELETE FROM sourcemaps WHERE ${listed} RETURNING id`).bind(...values);
  return (await change(db, listed, values, removal)).length;
}

/** Newest first. */
export async function listMaps(
  db: D1Database,
  { service, version, before, skip = 0, limit }: MapFilter,
): Promise<MapRow[]> {
  const tests = Object.entries({ 'service = ?': service, 'version = ?': version, 'seq < ?': before });
  const given = tests.filter(([, value]) => value !== undefined);
  const where = given.map(([test]) => test).join(' AND ') || 'TRUE';
  const { results } = await db
    .prepare(`SELECT ${COLUMNS} FROM sourcemaps WHERE ${where} ORDER BY seq DESC LIMIT ? OFFSET ?`)
    .bind(...given.map(([, value]) => value), limit, skip)
    .all<MapRow>();
  return results;
}

export async function countMaps(db: D1Database): Promise<number> {
  return (await db.prepare('SELECT count(*) AS total FROM sourcemaps').first<number>('total')) ?? 0;
}

export function mapBySeq(db: D1Database, seq: number): Promise<MapRow | null> {
  return db.prepare(`SELECT ${COLUMNS} FROM sourcemaps WHERE seq = ?`).bind(seq).first<MapRow>();
}
