// `TextTable` stores texts of any length by key in a Durable Object's SQLite, compressed and split across rows. Written
// rows are billed: a new text costs two (one is the index's), and replacing or extending a text costs one.
import { gunzipSync, gzipSync } from 'node:zlib';
import { MAX_STORAGE_ROW_BYTES } from '../platform/limits.ts';
import { log, messageOf } from '../platform/log.ts';
import { KIB, MIB } from '../platform/units.ts';

/** Appending to a value in SQLite writes all of it again, so only values within these limits are appended to. */
const MAX_EXTENDED_BYTES = 32 * KIB;
const MAX_EXTENDED_CHARACTERS = MIB;
const MAX_LISTED_TEXTS = 5000;

/**
 * This describes one entry of a `TextTable`. The writer chooses `time`, which lets a reader select entries without
 * decompressing them.
 */
export type Listed = { key: string; characters: number; time: number };

const compress = (text: string): Buffer => gzipSync(text, { level: 1 });
const endOf = (prefix: string): string => `${prefix}\u{10ffff}`;

/** Logs and returns `undefined` if `decode` throws. Failing on damaged data would stop the Durable Object for good. */
export function unlessDamaged<Value>(what: string, decode: () => Value): Value | undefined {
  try {
    return decode();
  } catch (error) {
    // Only the error's name is logged, because a parser's message quotes the stored data.
    log.error('damaged_state_dropped', { what, error: error instanceof Error ? error.name : messageOf(error) });
    return undefined;
  }
}

export function textOfParts(rows: Iterable<{ bytes: ArrayBuffer }>): string | undefined {
  const parts = Array.from(rows, ({ bytes }) => new Uint8Array(bytes));
  return parts.length ? unlessDamaged('a stored text', () => gunzipSync(Buffer.concat(parts)).toString()) : undefined;
}

export class TextTable {
  readonly #sql: SqlStorage;

  constructor(sql: SqlStorage) {
    this.#sql = sql;
    // The table keeps its rowid, because in a `WITHOUT ROWID` table SQLite reads the whole of each row a search passes.
    sql.exec(`CREATE TABLE IF NOT EXISTS texts_v2 (
      key TEXT, part INTEGER, characters INTEGER, time INTEGER, bytes BLOB, UNIQUE (key, part))`);
  }

  /** Lists the table's entries whose keys have this prefix, in key order. */
  list(prefix: string, { from = prefix, limit = MAX_LISTED_TEXTS } = {}): Listed[] {
    const query =
      'SELECT key, characters, time FROM texts_v2 WHERE key >= ? AND key < ? AND part = 0 ORDER BY key LIMIT ?';
    return this.#sql.exec<Listed>(query, from, endOf(prefix), limit).toArray();
  }

  lastKey(prefix: string, before: string = endOf(prefix)): string | undefined {
    const query = 'SELECT key FROM texts_v2 WHERE key >= ? AND key < ? ORDER BY key DESC LIMIT 1';
    return this.#sql.exec<{ key: string }>(query, prefix, before).toArray()[0]?.key;
  }

  characters(prefix: string): number {
    const query = 'SELECT total(characters) AS sum FROM texts_v2 WHERE key >= ? AND key < ? AND part = 0';
    return this.#sql.exec<{ sum: number }>(query, prefix, endOf(prefix)).one().sum;
  }

  get(key: string): string | undefined {
    return textOfParts(this.#sql.exec('SELECT bytes FROM texts_v2 WHERE key = ? ORDER BY part', key));
  }

  getJson<Value>(key: string): Value | undefined {
    const text = this.get(key);
    return text === undefined ? undefined : unlessDamaged<Value>('a stored text', () => JSON.parse(text));
  }

  /** Stores a string under a key. Call this in a transaction, since a long string takes several SQL statements. */
  set(key: string, text: string, time = 0): void {
    const bytes = compress(text);
    const parts = Math.ceil(bytes.length / MAX_STORAGE_ROW_BYTES);
    this.#sql.exec('DELETE FROM texts_v2 WHERE key = ? AND part >= ?', key, parts);
    for (let part = 0; part < parts; part++) {
      this.#sql.exec(
        `INSERT INTO texts_v2 VALUES (?, ?, ?, ?, ?)
         ON CONFLICT DO UPDATE SET characters = excluded.characters, time = excluded.time, bytes = excluded.bytes`,
        key,
        part,
        text.length,
        time,
        bytes.subarray(part * MAX_STORAGE_ROW_BYTES, (part + 1) * MAX_STORAGE_ROW_BYTES),
      );
    }
  }

  /**
   * Appends to the string stored under `key`. Returns false, and writes nothing, if the key is missing or the result
   * would be too long.
   */
  extend(key: string, more: string): boolean {
    const query = 'SELECT bytes FROM texts_v2 WHERE key = ? AND part = 0 AND length(bytes) < ? AND characters < ?';
    const charactersLeft = MAX_EXTENDED_CHARACTERS - more.length;
    const [row] = this.#sql.exec<{ bytes: ArrayBuffer }>(query, key, MAX_EXTENDED_BYTES, charactersLeft).toArray();
    // Concatenated gzip members decompress as one text, so the stored part need not be compressed again.
    const bytes = row && Buffer.concat([new Uint8Array(row.bytes), compress(more)]);
    if (!bytes || bytes.length > MAX_STORAGE_ROW_BYTES) return false;
    this.#sql.exec('UPDATE texts_v2 SET characters = characters + ?, bytes = ? WHERE key = ?', more.length, bytes, key);
    return true;
  }

  delete(key: string): void {
    this.#sql.exec('DELETE FROM texts_v2 WHERE key = ?', key);
  }

  deleteBefore(prefix: string, before: string): void {
    this.#sql.exec('DELETE FROM texts_v2 WHERE key >= ? AND key < ?', prefix, before);
  }
}

/** Pads the number with zeros, so that keys sort in numeric order. */
export const numberedKey = (prefix: string, number: number): string => prefix + String(number).padStart(16, '0');
