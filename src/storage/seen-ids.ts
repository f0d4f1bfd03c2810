// `SeenIds` remembers the ids of the messages that a Durable Object has counted, so that a redelivery is ignored.
//
// Each id is stored as a key of 10 bytes: the second in its time prefix, then 48 bits of its hash. A new key is written
// in the Durable Object's journal and held in memory, and keys later move in bulk to sorted pages, one per SQLite row.
// Ids with similar times share a page. A caller may choose that time, so expiry does not depend on it: a page expires
// with its generation, which is the half day in which it was written. At the queue's highest throughput, two ids share
// a key about once in two months, and the second is then left out of the counts.
import { sha256Of } from '../platform/digest.ts';
import { timeOfId } from '../platform/ids.ts';
import { DAY, HOUR, SECOND } from '../platform/units.ts';
import { FormatOneIds } from './format-1-ids.ts';

/** A queue keeps messages for 4 days unless told otherwise, so no redelivery comes later than this. */
const SEEN_IDS_RETENTION_MS = 5 * DAY;
/** A Durable Object can store 10 GB. Past this size it forgets its oldest ids early, so that it never fills. */
export const MAX_OBJECT_BYTES = 8e9;
const GENERATION_MS = 12 * HOUR;
const MAX_PAGE_KEYS = 1000;
/** Up to this many hashed ids, about 1 MB, wait in memory before they are moved to their sorted rows in SQLite. */
const MAX_UNSAVED_KEYS = 20_000;
const SWEEP_EVERY_MS = 10 * SECOND;
const SWEEP_STEP_PAGES = 20;
/**
 * With this many `DELETE` statements, one cleanup of expired message ids can remove ten times as many as the busiest
 * queue adds between two cleanups.
 */
const MAX_SWEEP_STEPS = 100;

const KEY_BYTES = 10;
/** A hashed id is binary in SQLite, and hexadecimal text of this length everywhere else. */
const KEY_DIGITS = 2 * KEY_BYTES;
/**
 * Hashed ids are stored in sorted SQLite rows, one series for each half day. The last row of a series has this upper
 * bound, which sorts after every hexadecimal hash.
 */
const NO_BOUND = 'z';

/**
 * A page is one SQLite row of sorted id hashes: those above the previous page's `bound`, up to and including its own.
 */
interface Page {
  bound: string;
  keys: Buffer;
}

const generationAt = (time: number): number => Math.floor(time / GENERATION_MS);

const keyOf = (id: string): string =>
  ((timeOfId(id) / SECOND) >>> 0).toString(16).padStart(8, '0') + sha256Of(id).slice(0, KEY_DIGITS - 8);

const splitKeys = (keys: string): string[] =>
  Array.from({ length: keys.length / KEY_DIGITS }, (_, at) => keys.slice(at * KEY_DIGITS, (at + 1) * KEY_DIGITS));

/** Returns the byte offset at which a hashed id is in a sorted row of them, or at which it would be inserted. */
function search({ keys }: Page, key: string): { offset: number; isThere: boolean } {
  const [second, hash] = [Number.parseInt(key.slice(0, 8), 16), Number.parseInt(key.slice(8), 16)];
  let [low, high] = [0, keys.length / KEY_BYTES];
  while (low < high) {
    const middle = (low + high) >>> 1;
    const offset = middle * KEY_BYTES;
    const order = keys.readUInt32BE(offset) - second || keys.readUIntBE(offset + 4, KEY_BYTES - 4) - hash;
    if (!order) return { offset, isThere: true };
    if (order < 0) low = middle + 1;
    else high = middle;
  }
  return { offset: low * KEY_BYTES, isThere: false };
}

function withKeys(page: Page, sorted: string[]): Buffer {
  const added = Buffer.from(sorted.join(''), 'hex');
  const merged = Buffer.alloc(page.keys.length + added.length);
  let copied = 0;
  for (const [position, key] of sorted.entries()) {
    const [{ offset }, shift] = [search(page, key), position * KEY_BYTES];
    merged.set(page.keys.subarray(copied, offset), copied + shift);
    merged.set(added.subarray(shift, shift + KEY_BYTES), offset + shift);
    copied = offset;
  }
  merged.set(page.keys.subarray(copied), copied + added.length);
  return merged;
}

export class SeenIds {
  readonly #storage: DurableObjectStorage;
  readonly #maxBytes: number;
  readonly #formatOne: FormatOneIds;
  readonly #unsaved = new Set<string>();
  #sweptAt = 0;

  constructor(storage: DurableObjectStorage, maxBytes: number = MAX_OBJECT_BYTES) {
    this.#storage = storage;
    this.#maxBytes = maxBytes;
    this.#formatOne = new FormatOneIds(storage.sql);
    // A Durable Object that filled up under the older storage format cannot create a table until old ids are deleted.
    this.#formatOne.sweep(Date.now() - SEEN_IDS_RETENTION_MS, this.#isTooLarge());
    storage.sql.exec(
      'CREATE TABLE IF NOT EXISTS seen_v2 (generation INTEGER, bound TEXT, keys BLOB, UNIQUE (generation, bound))',
    );
  }

  /** Returns the ids that have not been seen before, each mapped to the hash under which it will be stored. */
  unseen(ids: string[]): Map<string, string> {
    const pairs = this.#formatOne.unseen(ids).map((id) => [id, keyOf(id)] as const);
    const candidates = pairs.filter(([, key]) => !this.#unsaved.has(key));
    const saved = this.#savedAmong(candidates.map(([, key]) => key));
    return new Map(candidates.filter(([, key]) => !saved.has(key)));
  }

  /**
   * Marks message ids as seen. `keys` is their hashes from `unseen`, joined into one string. Call this after writing
   * those hashes to the Durable Object's journal.
   */
  remember(keys: string): void {
    for (const key of splitKeys(keys)) this.#unsaved.add(key);
  }

  /**
   * After a restart, reloads the hashed message ids that `save` had not yet stored, from the Durable Object's journal.
   */
  restore(newestFirst: Iterable<{ keys: string }>): void {
    for (const { keys } of newestFirst) {
      if (keys && this.#savedAmong([keys.slice(0, KEY_DIGITS)]).size) return;
      this.remember(keys);
    }
  }

  get hasManyUnsaved(): boolean {
    return this.#unsaved.size >= MAX_UNSAVED_KEYS;
  }

  /**
   * Moves the hashed message ids from memory to their sorted rows in SQLite. Call this before removing the journal
   * records that hold their only other copy.
   */
  save(now: number): void {
    const generation = generationAt(now);
    this.#storage.transactionSync(() => {
      for (const [page, added] of this.#byPage(generation, [...this.#unsaved].sort())) {
        this.#write(generation, page.bound, withKeys(page, added));
      }
    });
    this.#unsaved.clear();
  }

  /**
   * Deletes expired ids, which even a full Durable Object may do, so call it before writing. It waits for the disk, so
   * that a later write that fails cannot undo the deletion.
   */
  async sweep(now: number): Promise<void> {
    if (Math.abs(now - this.#sweptAt) < SWEEP_EVERY_MS) return;
    this.#sweptAt = now;
    const horizon = now - SEEN_IDS_RETENTION_MS;
    this.#formatOne.sweep(horizon, this.#isTooLarge());
    for (let step = 0; step < MAX_SWEEP_STEPS; step++) {
      const mustShrink = !this.#formatOne.exists && this.#isTooLarge();
      const { rowsWritten } = this.#storage.sql.exec(
        `DELETE FROM seen_v2 WHERE rowid IN
         (SELECT rowid FROM seen_v2 WHERE generation < ? ORDER BY generation, bound LIMIT ?)`,
        mustShrink ? Number.MAX_SAFE_INTEGER : generationAt(horizon),
        SWEEP_STEP_PAGES,
      );
      if (!rowsWritten) break;
    }
    await this.#storage.sync();
  }

  #isTooLarge(): boolean {
    return this.#storage.sql.databaseSize > this.#maxBytes;
  }

  #savedAmong(keys: string[]): Set<string> {
    const sorted = keys.toSorted();
    const saved = new Set<string>();
    for (let generation = this.#generationAfter(-1); generation !== null; ) {
      for (const [page, wanted] of this.#byPage(generation, sorted)) {
        for (const key of wanted) if (search(page, key).isThere) saved.add(key);
      }
      generation = this.#generationAfter(generation);
    }
    return saved;
  }

  #generationAfter(generation: number): number | null {
    const query = 'SELECT min(generation) AS next FROM seen_v2 WHERE generation > ?';
    return this.#storage.sql.exec<{ next: number | null }>(query, generation).one().next;
  }

  /** Yields each stored row in which some of the sorted id hashes belong, with those hashes, loading one at a time. */
  *#byPage(generation: number, sorted: string[]): Generator<[Page, string[]]> {
    const query = 'SELECT bound, keys FROM seen_v2 WHERE generation = ? AND bound >= ? ORDER BY bound LIMIT 1';
    for (let start = 0, end = 0; start < sorted.length; start = end) {
      const [row] = this.#storage.sql
        .exec<{ bound: string; keys: ArrayBuffer }>(query, generation, sorted[start])
        .toArray();
      const page = { bound: row?.bound ?? NO_BOUND, keys: Buffer.from(row?.keys ?? new ArrayBuffer(0)) };
      do end++;
      while (end < sorted.length && (sorted[end] as string) <= page.bound);
      yield [page, sorted.slice(start, end)];
    }
  }

  /** Writes sorted id hashes as rows of equal size. The last of them replaces the stored row that has this `bound`. */
  #write(generation: number, bound: string, keys: Buffer): void {
    const count = keys.length / KEY_BYTES;
    const size = Math.ceil(count / Math.ceil(count / MAX_PAGE_KEYS)) * KEY_BYTES;
    for (let end = size; end - size < keys.length; end += size) {
      this.#storage.sql.exec(
        'INSERT INTO seen_v2 VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET keys = excluded.keys',
        generation,
        end < keys.length ? keys.toString('hex', end - KEY_BYTES, end) : bound,
        keys.subarray(end - size, end),
      );
    }
  }
}
