// One shard's roll-ups, kept wholly in storage so that a restart loses nothing. Sums move through three kinds of key:
//   journal/<service>/<id>               as they arrived, one write per batch
//   window/<due>/<interval>/<service>    merged, one service in memory at a time
//   outbox/<id>                          closed, under the id that its documents take, until they are queued
import { newId, timeOfId } from '../ids.ts';
import { SeenIds } from '../storage/seen-ids.ts';
import { claimStorageFormat } from '../storage/storage-format.ts';
import { TextTable } from '../storage/text-table.ts';
import { MIB } from '../units.ts';
import { type PackedSums, PartialSums } from './partial-sums.ts';
import {
  addToWindow,
  dueTime,
  emptyWindow,
  INTERVALS,
  type Interval,
  OTHER,
  ROLLUP_GRACE_MS,
  type Window,
} from './window.ts';

/** Sums take some ten times their JSON in memory, and are moved into the windows at this size. */
const MAX_MERGED_SUMS_CHARACTERS = MIB;
/** A few seconds of CPU. A shard with more to merge goes on in a further call, so a flood cannot stall it. */
const MAX_MERGE_CHARACTERS_PER_CALL = 64 * MIB;
/** Per shard and interval. Further services fold into `service.name: _other`. */
const MAX_ROLLUP_SERVICES = 250;

const FORMAT = 1;

export interface EnvelopeSums {
  id: string;
  service: string;
  anonymous?: true;
  /** `PackedSums` as JSON. */
  sums: string;
}

const part = (key: string, position: number): string => key.split('/')[position] ?? '';

export class RollupStore {
  readonly #storage: DurableObjectStorage;
  readonly #seen: SeenIds;
  readonly #texts: TextTable;

  constructor(storage: DurableObjectStorage) {
    claimStorageFormat(storage, FORMAT);
    this.#storage = storage;
    this.#seen = new SeenIds(storage);
    this.#texts = new TextTable(storage.sql);
  }

  add(envelopes: EnvelopeSums[], now: number): void {
    this.#seen.once(envelopes, now, (fresh) => {
      for (const [service, own] of Map.groupBy(fresh, (envelope) => envelope.service)) {
        this.#texts.set(`journal/${service}/${newId(now)}`, `[${own.map(({ sums }) => sums).join(',')}]`);
      }
    });
  }

  /** Merges the journal, and moves the windows that are due by then to the outbox. True if some journal is left. */
  close(dueBy: number, allowance: number = MAX_MERGE_CHARACTERS_PER_CALL): boolean {
    const limit = this.#texts.characters + allowance;
    const isSpent = (): boolean => this.#texts.characters >= limit;
    for (const [service, keys] of Map.groupBy(this.#texts.keys('journal/'), (key) => part(key, 1))) {
      if (!isSpent()) this.#storage.transactionSync(() => this.#merge(service, keys, isSpent));
    }
    for (const key of this.#texts.keys('window/')) {
      if (Number(part(key, 1)) <= dueBy) this.#texts.rename(key, `outbox/${newId()}`);
    }
    return this.#texts.keys('journal/').length > 0;
  }

  /** Hands each closed window to `send`, and forgets it only once that has resolved. */
  async drain(send: (id: string, window: Window) => Promise<void>): Promise<void> {
    for (const key of this.#texts.keys('outbox/')) {
      const text = this.#texts.get(key);
      if (text) await send(part(key, 1), JSON.parse(text));
      this.#texts.delete(key);
    }
  }

  /** When `close` and `drain` next have something to do. */
  nextDue(now: number): number | undefined {
    const hasBacklog = this.#texts.keys('journal/').length > 0 || this.#texts.keys('outbox/').length > 0;
    const times = this.#texts.keys('window/').map((key) => Number(part(key, 1)));
    if (hasBacklog) times.push(dueTime(0, '1m', now));
    return times.length ? Math.min(...times) : undefined;
  }

  #merge(service: string, journalKeys: string[], isSpent: () => boolean): void {
    const open = new Map<string, { key: string; window: Window }>();
    const addToWindows = (partial: PartialSums, arrival: number): void => {
      for (const sums of partial.byService()) {
        for (const interval of Object.keys(INTERVALS) as Interval[]) {
          const due = dueTime(sums.minute, interval, arrival);
          const prefix = `window/${due}/${interval}/`;
          const entry = open.get(prefix) ?? this.#openWindow(prefix, service, interval, due);
          open.set(prefix, entry);
          addToWindow(entry.window, sums);
        }
      }
    };
    // Sums that arrived in one stretch of this length fall due alike, so they are added up first.
    const stretchOf = (key: string): number => Math.floor(timeOfId(part(key, 2)) / ROLLUP_GRACE_MS) * ROLLUP_GRACE_MS;
    for (const [arrival, keys] of Map.groupBy(journalKeys, stretchOf)) {
      let partial = new PartialSums();
      for (const key of keys) {
        if (isSpent()) break;
        for (const packed of JSON.parse(this.#texts.get(key) ?? '[]') as PackedSums[]) partial.merge(packed);
        this.#texts.delete(key);
        if (partial.characters < MAX_MERGED_SUMS_CHARACTERS) continue;
        addToWindows(partial, arrival);
        partial = new PartialSums();
      }
      addToWindows(partial, arrival);
    }
    for (const { key, window } of open.values()) this.#texts.set(key, JSON.stringify(window));
  }

  #openWindow(prefix: string, service: string, interval: Interval, due: number): { key: string; window: Window } {
    const taken = this.#texts.keys(prefix);
    const owner = taken.length < MAX_ROLLUP_SERVICES || taken.includes(prefix + service) ? service : OTHER;
    const stored = this.#texts.get(prefix + owner);
    return { key: prefix + owner, window: stored ? JSON.parse(stored) : emptyWindow(owner, interval, due) };
  }
}
