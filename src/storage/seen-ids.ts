// The ids that a Durable Object has already counted.
//
// An id is kept as a key of 10 bytes: the second in its time prefix, then 48 bits of its hash. New keys are written in
// the owner's journal record and held in memory, and move to sorted pages many at a time. Ids made at about the same
// time share a page, but nothing else depends on that time, which a caller may choose: pages belong to the half day
// (the generation) in which they were written, and expire with it.
import { sha256Of } from '../digest.ts';
import { timeOfId } from '../ids.ts';
import { DAY, HOUR, SECOND } from '../units.ts';
import { FormatOneIds } from './format-1-ids.ts';

/** A queue keeps messages for 4 days unless told otherwise, so no redelivery comes later than this. */
export const SEEN_IDS_RETENTION_MS = 5 * DAY;
/** An object holds 10 GB. Past this size it forgets its oldest ids early, so that it never fills. */
export const MAX_OBJECT_BYTES = 8e9;
const GENERATION_MS = 12 * HOUR;
const MAX_PAGE_KEYS = 1000;
/** About 1 MB of memory. */
const MAX_UNSAVED_KEYS = 20_000;
const SWEEP_EVERY_MS = 10 * SECOND;
const SWEEP_STEP_PAGES = 20;
/** Some ten times what the queue's ceiling adds between two sweeps. */
const MAX_SWEEP_STEPS = 100;

const KEY_DIGITS = 20;
/** The upper bound of a generation's last page. It sorts after every key. */
const NO_BOUND = 'z';

/** Holds the keys up to `bound` that are above the bound of the page before it, in order, as hexadecimal. */
interface Page {
  bound: string;
  keys: string;
}

const generationAt = (time: number): number => Math.floor(time / GENERATION_MS);

const keyOf = (id: string): string =>
  ((timeOfId(id) / SECOND) >>> 0).toString(16).padStart(8, '0') + sha256Of(id).slice(0, KEY_DIGITS - 8);

const keyAt = (keys: string, position: number): string =>
  keys.slice(position * KEY_DIGITS, (position + 1) * KEY_DIGITS);

const splitKeys = (keys: string): string[] =>
  Array.from({ length: keys.length / KEY_DIGITS }, (_, position) => keyAt(keys, position));

function holds({ keys }: Page, key: string): boolean {
  let [low, high] = [0, keys.length / KEY_DIGITS];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (keyAt(keys, middle) < key) low = middle + 1;
    else high = middle;
  }
  return keyAt(keys, low) === key;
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
    // An object that filled up in format 1 has no room for a new table until it has been swept.
    this.#formatOne.sweep(Date.now() - SEEN_IDS_RETENTION_MS, this.#isTooLarge());
    storage.sql.exec(
      'CREATE TABLE IF NOT EXISTS seen_v2 (generation INTEGER, bound TEXT, keys BLOB, UNIQUE (generation, bound))',
    );
  }

  /** The key of each of these ids that has not been seen. */
  unseen(ids: string[]): Map<string, string> {
    const pairs = this.#formatOne.unseen(ids).map((id) => [id, keyOf(id)] as const);
    const candidates = pairs.filter(([, key]) => !this.#unsaved.has(key));
    const saved = this.#savedAmong(candidates.map(([, key]) => key));
    return new Map(candidates.filter(([, key]) => !saved.has(key)));
  }

  /** Takes keys from `unseen`, joined, once the journal record that holds them is written. */
  remember(keys: string): void {
    for (const key of splitKeys(keys)) this.#unsaved.add(key);
  }

  /** After a restart, remembers the keys of the journal records that were written since the last `save`. */
  restore(newestFirst: Iterable<{ keys: string }>): void {
    for (const { keys } of newestFirst) {
      if (keys && this.#savedAmong([keyAt(keys, 0)]).size) return;
      this.remember(keys);
    }
  }

  get hasManyUnsaved(): boolean {
    return this.#unsaved.size >= MAX_UNSAVED_KEYS;
  }

  /** Moves the remembered keys to pages. Call this before removing the journal records that hold them. */
  save(now: number): void {
    const generation = generationAt(now);
    this.#storage.transactionSync(() => {
      for (const [page, added] of this.#byPage(generation, [...this.#unsaved].sort())) {
        this.#write(generation, page.bound, [...splitKeys(page.keys), ...added].sort());
      }
    });
    this.#unsaved.clear();
  }

  /**
   * Forgets old ids. It only deletes, which a full object still may, and waits for the disk, so that a write that then
   * fails cannot undo it. Call it before writing.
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
        for (const key of wanted) if (holds(page, key)) saved.add(key);
      }
      generation = this.#generationAfter(generation);
    }
    return saved;
  }

  #generationAfter(generation: number): number | null {
    const query = 'SELECT min(generation) AS next FROM seen_v2 WHERE generation > ?';
    return this.#storage.sql.exec<{ next: number | null }>(query, generation).one().next;
  }

  /** Each page that these keys belong in, with its share of them. One page is in memory at a time. */
  *#byPage(generation: number, sorted: string[]): Generator<[Page, string[]]> {
    const query = 'SELECT bound, keys FROM seen_v2 WHERE generation = ? AND bound >= ? ORDER BY bound LIMIT 1';
    for (let start = 0, end = 0; start < sorted.length; start = end) {
      const [row] = this.#storage.sql
        .exec<{ bound: string; keys: ArrayBuffer }>(query, generation, sorted[start])
        .toArray();
      const page = { bound: row?.bound ?? NO_BOUND, keys: row ? Buffer.from(row.keys).toString('hex') : '' };
      do end++;
      while (end < sorted.length && (sorted[end] as string) <= page.bound);
      yield [page, sorted.slice(start, end)];
    }
  }

  /** Writes the keys as pages of equal size, of which the last takes the place of the page with this bound. */
  #write(generation: number, bound: string, sorted: string[]): void {
    const size = Math.ceil(sorted.length / Math.ceil(sorted.length / MAX_PAGE_KEYS));
    for (let start = 0; start < sorted.length; start += size) {
      const keys = sorted.slice(start, start + size);
      this.#storage.sql.exec(
        'INSERT INTO seen_v2 VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET keys = excluded.keys',
        generation,
        start + size < sorted.length ? keys.at(-1) : bound,
        Buffer.from(keys.join(''), 'hex'),
      );
    }
  }
}
