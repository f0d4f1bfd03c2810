// The envelope ids that a Durable Object has already counted. A batch's ids share a row per minute of their making, so
// remembering them costs a write per batch, and looking one up reads only its own minute.
import { LRUCache } from 'lru-cache';
import { timeOfId } from '../ids.ts';
import { DAY } from '../units.ts';

/** A queue keeps messages for 4 days unless told otherwise, so no redelivery comes later than this. */
const SEEN_IDS_RETENTION_MS = 5 * DAY;
/** A batch's envelopes were nearly all made within the last few minutes. */
const MAX_CACHED_SEEN_MINUTES = 8;

const SWEEP_EVERY_MS = 3_600_000;

const minuteOf = (id: string): number => Math.floor(timeOfId(id) / 60_000);

export class SeenIds {
  readonly #storage: DurableObjectStorage;
  readonly #byMinute = new LRUCache<number, Set<string>>({ max: MAX_CACHED_SEEN_MINUTES });

  constructor(storage: DurableObjectStorage) {
    this.#storage = storage;
    storage.sql.exec(`CREATE TABLE IF NOT EXISTS seen (
      minute INTEGER, first_id TEXT, ids TEXT, seen_at INTEGER, PRIMARY KEY (minute, first_id)) WITHOUT ROWID`);
  }

  /** Calls `use` with the entries that are new. They are remembered together with what it writes, or not at all. */
  once<Entry extends { id: string }>(entries: Entry[], now: number, use: (fresh: Entry[]) => void): void {
    try {
      this.#storage.transactionSync(() => {
        use(
          [...Map.groupBy(entries, ({ id }) => minuteOf(id))].flatMap(([minute, group]) =>
            this.#admit(minute, group, now),
          ),
        );
        this.#sweep(now);
      });
    } catch (error) {
      this.#byMinute.clear();
      throw error;
    }
  }

  #admit<Entry extends { id: string }>(minute: number, entries: Entry[], now: number): Entry[] {
    const seen = this.#byMinute.get(minute) ?? this.#load(minute);
    const fresh = entries.filter(({ id }) => !seen.has(id) && seen.add(id));
    const ids = fresh.map(({ id }) => id);
    if (ids.length) this.#storage.sql.exec('INSERT INTO seen VALUES (?, ?, ?, ?)', minute, ids[0], ids.join(' '), now);
    return fresh;
  }

  #load(minute: number): Set<string> {
    const rows = this.#storage.sql.exec<{ ids: string }>('SELECT ids FROM seen WHERE minute = ?', minute);
    const seen = new Set(rows.toArray().flatMap(({ ids }) => ids.split(' ')));
    this.#byMinute.set(minute, seen);
    return seen;
  }

  #sweep(now: number): void {
    if (now - (this.#storage.kv.get<number>('seen_swept_at') ?? 0) < SWEEP_EVERY_MS) return;
    const horizon = now - SEEN_IDS_RETENTION_MS;
    this.#storage.sql.exec('DELETE FROM seen WHERE minute < ? AND seen_at < ?', horizon / 60_000, horizon);
    this.#storage.kv.put('seen_swept_at', now);
  }
}
