// This class keeps one Durable Object's roll-ups in storage, so that a restart loses nothing. Aggregated metrics go
// first to a journal, then into their roll-up intervals, and last to an outbox from which they are queued.

import { MIB } from '../platform/units.ts';
import { SeenIds } from '../storage/seen-ids.ts';
import { refuseNewerFormat } from '../storage/storage-format.ts';
import { TextTable } from '../storage/text-table.ts';
import { CallerPartition, ROUND_CHARACTERS } from './caller-partition.ts';
import type { CombinedSums } from './envelope-sums.ts';
import { hasFormatOne, takeFormatOne } from './format-1.ts';
import { Outbox } from './outbox.ts';
import { logDroppedSums } from './packed-sums.ts';
import { Relay } from './relay.ts';
import { nextMinuteClose } from './window.ts';

/**
 * One call merges at most this many characters of partial roll-up metrics, which takes a second or two of CPU. The rest
 * waits for a later call.
 */
const MAX_MERGE_CHARACTERS_PER_CALL = 48 * MIB;

const LIMITS = {
  /**
   * Once this many characters of trusted callers' roll-up metrics wait to be merged, further ones are refused and wait
   * in the queue.
   */
  trustedJournal: 2048 * MIB,
  /**
   * Once this many characters of anonymous callers' roll-up metrics wait to be merged, further ones are dropped,
   * because retrying them would slow the whole queue.
   */
  anonymousJournal: 512 * MIB,
  /**
   * Roll-up metrics are not merged while finished roll-ups of this total size wait to be queued, so that the Durable
   * Object does not fill up in a queue outage.
   */
  outbox: 1024 * MIB,
  objectBytes: undefined as number | undefined,
};

export class RollupStore {
  readonly outbox: Outbox;
  readonly relay: Relay;
  readonly #storage: DurableObjectStorage;
  readonly #limits: typeof LIMITS;
  readonly #seen: SeenIds;
  readonly #trusted: CallerPartition;
  readonly #anonymous: CallerPartition;

  constructor(storage: DurableObjectStorage, limits: Partial<typeof LIMITS> = {}) {
    refuseNewerFormat(storage);
    this.#storage = storage;
    this.#limits = { ...LIMITS, ...limits };
    this.#seen = new SeenIds(storage, limits.objectBytes);
    const texts = new TextTable(storage.sql);
    this.outbox = new Outbox(texts);
    this.relay = new Relay(storage, texts);
    this.#trusted = new CallerPartition('trusted', storage, texts, this.outbox);
    this.#anonymous = new CallerPartition('anonymous', storage, texts, this.outbox);
    for (const { journal } of this.#partitions) this.#seen.restore(journal.newestFirst());
  }

  /**
   * This is true if so many partial roll-up metrics are waiting that they are worth merging before their time interval
   * closes.
   */
  get hasFullRound(): boolean {
    return this.#partitions.some(({ journal }) => journal.characters >= ROUND_CHARACTERS);
  }

  /** Deletes expired queue message ids. Call this before `add` and `close`, so that a full Durable Object can write. */
  sweep(now: number): Promise<void> {
    return this.#seen.sweep(now);
  }

  /**
   * Stores the partial roll-up metrics that arrived at `at`, skipping any entry that includes an already counted queue
   * message. Returns the ids of the uncounted messages in skipped entries, which the caller must resend one by one.
   */
  add(batch: CombinedSums[], at: number): string[] {
    if (this.#seen.hasManyUnsaved) this.#seen.save(Date.now());
    const unseen = this.#seen.unseen(batch.flatMap(({ ids }) => ids));
    const arrivals = new Map<CallerPartition, { keys: string[]; accepted: CombinedSums[] }>();
    for (const sums of batch) {
      const keys = sums.ids.flatMap((id) => unseen.get(id) ?? []);
      if (keys.length < sums.ids.length) continue;
      for (const id of sums.ids) unseen.delete(id);
      const partition = this.#partitionFor(sums);
      if (!partition) continue;
      const arrival = arrivals.get(partition) ?? { keys: [], accepted: [] };
      arrival.keys.push(keys.join(''));
      arrival.accepted.push(sums);
      arrivals.set(partition, arrival);
    }
    for (const [{ journal }, arrival] of arrivals) {
      const keys = arrival.keys.join('');
      const taken = arrival.accepted.map(({ service, sums }) => ({ service, sums }));
      this.#storage.transactionSync(() => journal.append({ at, keys, parcels: taken }));
      this.#seen.remember(keys);
    }
    return [...unseen.keys()];
  }

  /**
   * Merges the waiting metrics, and moves the roll-up intervals that close by `dueBy` to the outbox to be queued.
   * Returns true if there is more to do.
   */
  close(dueBy: number, allowance: number = MAX_MERGE_CHARACTERS_PER_CALL): boolean {
    this.#seen.save(Date.now());
    if (this.outbox.characters >= this.#limits.outbox) return false;
    if (takeFormatOne(this.#storage, this.#trusted, this.outbox, allowance)) return true;
    return this.#partitions.map((partition) => partition.close(dueBy, allowance)).includes(true);
  }

  /** Returns when this Durable Object next has roll-ups to merge or to queue, or `undefined` if it has none. */
  nextDue(now: number): number | undefined {
    const hasJournal = this.#partitions.some(({ journal }) => journal.oldestTime !== undefined);
    const hasBacklog = hasJournal || !this.outbox.isEmpty || hasFormatOne(this.#storage.sql);
    const due = hasBacklog ? nextMinuteClose(now) : Math.min(...this.#partitions.map(({ firstDue }) => firstDue));
    return Number.isFinite(due) ? due : undefined;
  }

  get #partitions(): CallerPartition[] {
    return [this.#trusted, this.#anonymous];
  }

  /**
   * Returns the roll-up storage for trusted or for anonymous callers. Returns `undefined` if an anonymous caller's
   * metrics must be dropped because the Durable Object is too far behind in merging.
   */
  #partitionFor({ anonymous, service }: CombinedSums): CallerPartition | undefined {
    if (!anonymous) {
      if (this.#trusted.journal.characters < this.#limits.trustedJournal) return this.#trusted;
      throw new Error('the roll-up shard is too far behind to take more sums');
    }
    if (this.#anonymous.journal.characters < this.#limits.anonymousJournal) return this.#anonymous;
    logDroppedSums(service, 'shard_behind');
    return undefined;
  }
}
