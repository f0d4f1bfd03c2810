import { gunzipSync, gzipSync } from 'node:zlib';
import { MAX_STORAGE_ROW_BYTES } from '../platform-limits.ts';

const MAX_LISTED_TEXTS = 5000;

/** Texts of any length by key in a Durable Object's SQLite, compressed and cut to fit its rows. */
export class TextTable {
  /** Of all that has been read and written, as a measure of the work done. */
  characters = 0;
  readonly #sql: SqlStorage;

  constructor(sql: SqlStorage) {
    this.#sql = sql;
    sql.exec(
      'CREATE TABLE IF NOT EXISTS texts (key TEXT, part INTEGER, bytes BLOB, PRIMARY KEY (key, part)) WITHOUT ROWID',
    );
  }

  /** In order, up to `MAX_LISTED_TEXTS`. */
  keys(prefix: string): string[] {
    const query = 'SELECT key FROM texts WHERE key >= ? AND key < ? AND part = 0 ORDER BY key LIMIT ?';
    return Array.from(
      this.#sql.exec<{ key: string }>(query, prefix, `${prefix}\u{10ffff}`, MAX_LISTED_TEXTS),
      ({ key }) => key,
    );
  }

  get(key: string): string | undefined {
    const rows = this.#sql.exec<{ bytes: ArrayBuffer }>('SELECT bytes FROM texts WHERE key = ? ORDER BY part', key);
    const parts = Array.from(rows, ({ bytes }) => new Uint8Array(bytes));
    const text = parts.length ? gunzipSync(Buffer.concat(parts)).toString() : undefined;
    this.characters += text?.length ?? 0;
    return text;
  }

  set(key: string, text: string): void {
    this.delete(key);
    this.characters += text.length;
    const bytes = gzipSync(text, { level: 1 });
    for (let part = 0; part * MAX_STORAGE_ROW_BYTES < bytes.length; part++) {
      const piece = bytes.subarray(part * MAX_STORAGE_ROW_BYTES, (part + 1) * MAX_STORAGE_ROW_BYTES);
      this.#sql.exec('INSERT INTO texts VALUES (?, ?, ?)', key, part, piece);
    }
  }

  rename(key: string, newKey: string): void {
    this.#sql.exec('UPDATE texts SET key = ? WHERE key = ?', newKey, key);
  }

  delete(key: string): void {
    this.#sql.exec('DELETE FROM texts WHERE key = ?', key);
  }
}
