// In storage format 1, a Durable Object kept the ids of the messages that it had counted as text, in rows keyed by the
// minute in each id. Those rows can take gigabytes, so they are not migrated but are read in place until they expire.
import { timeOfId } from '../platform/ids.ts';
import { MINUTE } from '../platform/units.ts';
import { hasTable } from './storage-format.ts';

const MAX_SWEPT_ROWS = 5000;

export class FormatOneIds {
  exists: boolean;
  readonly #sql: SqlStorage;

  constructor(sql: SqlStorage) {
    this.#sql = sql;
    this.exists = hasTable(sql, 'seen');
  }

  unseen(ids: string[]): string[] {
    if (!this.exists) return ids;
    const unseen = new Set(ids);
    for (const minute of new Set(ids.map((id) => Math.floor(timeOfId(id) / MINUTE)))) {
      for (const row of this.#sql.exec<{ ids: string }>('SELECT ids FROM seen WHERE minute = ?', minute)) {
        for (const id of row.ids.split(' ')) unseen.delete(id);
      }
    }
    return [...unseen];
  }

  /** Deletes the ids seen before `horizon`. If the Durable Object is nearly full, it deletes the oldest of any age. */
  sweep(horizon: number, mustShrink: boolean): void {
    if (!this.exists) return;
    const before = mustShrink ? Number.MAX_SAFE_INTEGER : horizon;
    this.#sql.exec(
      `DELETE FROM seen WHERE (minute, first_id) IN
       (SELECT minute, first_id FROM seen WHERE minute < ? AND seen_at < ? ORDER BY minute LIMIT ?)`,
      before / MINUTE,
      before,
      MAX_SWEPT_ROWS,
    );
    if (this.#sql.exec('SELECT 1 FROM seen LIMIT 1').toArray().length) return;
    this.#sql.exec('DROP TABLE seen');
    this.exists = false;
  }
}
