import { gunzipSync, gzipSync } from 'node:zlib';
import { MAX_STORAGE_ROW_BYTES } from '../limits.ts';

/** Texts of any length by key in a Durable Object's SQLite, compressed and cut to fit its rows. */
export class TextTable {
  readonly #sql: SqlStorage;

  constructor(sql: SqlStorage) {
    this.#sql = sql;
    sql.exec(
      'CREATE TABLE IF NOT EXISTS texts (key TEXT, part INTEGER, bytes BLOB, PRIMARY KEY (key, part)) WITHOUT ROWID',
    );
  }

  /** In order. */
  keys(prefix: string): string[] {
    const query = 'SELECT key FROM texts WHERE key >= ? AND key < ? AND part = 0 ORDER BY key';
    return Array.from(this.#sql.exec<{ key: string }>(query, prefix, `${prefix}\u{10ffff}`), ({ key }) => key);
  }

  get(key: string): string | undefined {
    const rows = this.#sql.exec<{ bytes: ArrayBuffer }>('SELECT bytes FROM texts WHERE key = ? ORDER BY part', key);
    const parts = Array.from(rows, ({ bytes }) => new Uint8Array(bytes));
    return parts.length ? gunzipSync(Buffer.concat(parts)).toString() : undefined;
  }

  set(key: string, text: string): void {
    this.delete(key);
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
