// One shard's roll-ups, kept in storage so that a restart loses nothing. Sums move from a room's journal into its
// windows, and from there to the outbox.

import { MIB } from '../platform/units.ts';
import { SeenIds } from '../storage/seen-ids.ts';
import { refuseNewerFormat } from '../storage/storage-format.ts';
import { TextTable } from '../storage/text-table.ts';
import { hasFormatOne, takeFormatOne } from './format-1.ts';
import { Outbox } from './outbox.ts';
import { logDroppedSums } from './packed-sums.ts';
import type { Parcel } from './parcels.ts';
import { Relay } from './relay.ts';
import { ROUND_CHARACTERS, Room } from './room.ts';
import { dueTime } from './window.ts';

/** A second or two of CPU for each room. A shard with more to merge goes on in a further call, and takes sums between. */
const MAX_MERGE_CHARACTERS_PER_CALL = 48 * MIB;

const LIMITS = {
  /** With a longer journal, trusted callers' sums are refused, and wait in the queue. */
  trustedJournal: 2048 * MIB,
  /** With a longer journal, anonymous callers' sums are dropped, because in the queue they would hold others up. */
  anonymousJournal: 512 * MIB,
  objectBytes: undefined as number | undefined,
};

export class RollupStore {
  readonly outbox: Outbox;
  readonly relay: Relay;
  readonly #storage: DurableObjectStorage;
  readonly #limits: typeof LIMITS;
  readonly #seen: SeenIds;
  readonly #trusted: Room;
  readonly #anonymous: Room;

  constructor(storage: DurableObjectStorage, limits: Partial<typeof LIMITS> = {}) {
    refuseNewerFormat(storage);
    this.#storage = storage;
    this.#limits = { ...LIMITS, ...limits };
    this.#seen = new SeenIds(storage, limits.objectBytes);
    const texts = new TextTable(storage.sql);
    this.outbox = new Outbox(texts);
    this.relay = new Relay(storage, texts);
    this.#trusted = new Room('trusted', storage, texts, this.outbox);
    this.#anonymous = new Room('anonymous', storage, texts, this.outbox);
    for (const { journal } of this.#rooms) this.#seen.restore(journal.newestFirst());
  }

  /** Enough is waiting to be worth merging before it is due. */
  get hasFullRound(): boolean {
    return this.#rooms.some(({ journal }) => journal.characters >= ROUND_CHARACTERS);
  }

  /** Call this before `add` and `close`. */
  sweep(now: number): Promise<void> {
    return this.#seen.sweep(now);
  }

  /**
   * Takes the parcels whose envelopes are all new, as having arrived `at` that time. Returns the ids of new envelopes
   * that came in a parcel with a known one, which have to be sent again by themselves.
   */
  add(parcels: Parcel[], at: number): string[] {
    if (this.#seen.hasManyUnsaved) this.#seen.save(Date.now());
    const unseen = this.#seen.unseen(parcels.flatMap(({ ids }) => ids));
    const arrivals = new Map<Room, { keys: string[]; parcels: Parcel[] }>();
    for (const parcel of parcels) {
      const keys = parcel.ids.flatMap((id) => unseen.get(id) ?? []);
      if (keys.length < parcel.ids.length) continue;
      for (const id of parcel.ids) unseen.delete(id);
      const room = this.#roomFor(parcel);
      if (!room) continue;
      const arrival = arrivals.get(room) ?? { keys: [], parcels: [] };
      arrival.keys.push(keys.join(''));
      arrival.parcels.push(parcel);
      arrivals.set(room, arrival);
    }
    for (const [{ journal }, arrival] of arrivals) {
      const keys = arrival.keys.join('');
      const taken = arrival.parcels.map(({ service, sums }) => ({ service, sums }));
      this.#storage.transactionSync(() => journal.append({ at, keys, parcels: taken }));
      this.#seen.remember(keys);
    }
    return [...unseen.keys()];
  }

  /** Merges the journals, and moves the windows that are due by then to the outbox. True if there is more to do. */
  close(dueBy: number, allowance: number = MAX_MERGE_CHARACTERS_PER_CALL): boolean {
    this.#seen.save(Date.now());
    if (takeFormatOne(this.#storage, this.#trusted, this.outbox, allowance)) return true;
    return this.#rooms.map((room) => room.close(dueBy, allowance)).includes(true);
  }

  /** When `close` or the outbox next has something to do. */
  nextDue(now: number): number | undefined {
    const hasJournal = this.#rooms.some(({ journal }) => journal.oldestTime !== undefined);
    const hasBacklog = hasJournal || !this.outbox.isEmpty || hasFormatOne(this.#storage.sql);
    const due = hasBacklog ? dueTime(0, '1m', now) : Math.min(...this.#rooms.map(({ firstDue }) => firstDue));
    return Number.isFinite(due) ? due : undefined;
  }

  get #rooms(): Room[] {
    return [this.#trusted, this.#anonymous];
  }

  /** Nothing if the parcel is dropped. */
  #roomFor({ anonymous, service }: Parcel): Room | undefined {
    if (!anonymous) {
      if (this.#trusted.journal.characters < this.#limits.trustedJournal) return this.#trusted;
      throw new Error('the roll-up shard is too far behind to take more sums');
    }
    if (this.#anonymous.journal.characters < this.#limits.anonymousJournal) return this.#anonymous;
    logDroppedSums(service, 'shard_behind');
    return undefined;
  }
}
