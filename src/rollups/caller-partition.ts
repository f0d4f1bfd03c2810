// Each roll-up Durable Object keeps trusted and anonymous callers' metrics in separate partitions, each with its own
// journal, limits and share of CPU, so that neither can use up the other's. Aggregated metrics wait in the journal
// until they are merged into their service's open roll-up intervals. A service's intervals are stored as one text, and
// only one service's are in memory at a time.

import { MIB } from '../platform/units.ts';
import { Journal } from '../storage/journal.ts';
import type { TextTable } from '../storage/text-table.ts';
import { batchesOfSums } from './envelope-sums.ts';
import { OpenWindows } from './open-windows.ts';
import type { Outbox } from './outbox.ts';
import { PartialSums } from './partial-sums.ts';
import { ROLLUP_GRACE_MS, type Window } from './window.ts';

/**
 * A Durable Object keeps roll-ups for this many services per kind of caller. The rest become `service.name: _other`.
 */
const MAX_ROLLUP_SERVICES = 250;
/**
 * One round of merging reads this many characters of the aggregated metrics that wait in the journal, and reads and
 * writes each service's stored roll-ups once.
 */
export const ROUND_CHARACTERS = 8 * MIB;
/** Parsed roll-up sums take about ten times the size of their JSON, so only this much JSON is added up at a time. */
const MAX_PARTIAL_CHARACTERS = MIB;
/**
 * Roll-ups of a service's late events may be written early, to free memory, this many times per interval. Anonymous
 * callers choose their events' times, and could otherwise cause any number of documents.
 */
const MAX_EARLY_WRITES = { trusted: Number.POSITIVE_INFINITY, anonymous: 16 };

/**
 * Services beyond `MAX_ROLLUP_SERVICES` share this storage key for their roll-ups. A real service's key is in quotes,
 * so it cannot collide.
 */
const OVERFLOW_OWNER = 'overflow';

interface Arrival {
  at: number;
  /** These are the hashed ids of the queue messages, joined into one string, for recognising redeliveries. */
  keys: string;
  parcels: { service: string; sums: string }[];
}

type Waiting = { at: number; service: string; sums: string };

/** Roll-up sums that arrive in the same 15 s slot are written at the same time, so they can be merged together. */
const slotOf = ({ at }: Waiting): number => at - (at % ROLLUP_GRACE_MS);

export class CallerPartition {
  readonly journal: Journal<Arrival>;
  readonly #storage: DurableObjectStorage;
  readonly #texts: TextTable;
  readonly #outbox: Outbox;
  readonly #windowsPrefix: string;
  readonly #maxEarlyWrites: number;
  /** The current call of `close` may still process this many characters, which bounds its CPU time. */
  #allowance = 0;

  constructor(name: 'trusted' | 'anonymous', storage: DurableObjectStorage, texts: TextTable, outbox: Outbox) {
    this.journal = new Journal(texts, `journal/${name}/`);
    this.#storage = storage;
    this.#texts = texts;
    this.#outbox = outbox;
    this.#windowsPrefix = `windows/${name}/`;
    this.#maxEarlyWrites = MAX_EARLY_WRITES[name];
  }

  /** Returns the earliest time at which an open roll-up interval is to be written, or infinity if none is open. */
  get firstDue(): number {
    return Math.min(...this.#texts.list(this.#windowsPrefix).map(({ time }) => time));
  }

  /**
   * Merges the journal's metrics into their roll-up intervals, and moves the intervals that close by `dueBy` to the
   * outbox to be queued. Returns true if it stopped early because it had processed `allowance` characters.
   */
  close(dueBy: number, allowance: number): boolean {
    this.#allowance = allowance;
    while (this.journal.oldestTime !== undefined || this.#hasDue(dueBy)) {
      if (this.#allowance <= 0) return true;
      this.#storage.transactionSync(() => this.#outbox.collect((emit) => this.#mergeRound(dueBy, emit)));
    }
    return false;
  }

  /** Adds a roll-up interval from the older storage format to its service's open intervals. */
  adopt(window: Window): void {
    const key = this.#windowsPrefix + (window.isOverflow ? OVERFLOW_OWNER : JSON.stringify(window.service));
    this.#saveWindows(key, [...(this.#texts.getJson<Window[]>(key) ?? []), window]);
  }

  #hasDue(dueBy: number): boolean {
    const { firstDue } = this;
    return Number.isFinite(firstDue) && firstDue <= dueBy;
  }

  #mergeRound(dueBy: number, emit: (window: Window) => void): void {
    const pages = this.journal.oldestPages(ROUND_CHARACTERS);
    const arrivals = this.journal.read(pages);
    this.journal.remove(pages);
    // A roll-up interval stays open while metrics that arrived in time for it are still unmerged in the journal.
    const closeBy = Math.min(dueBy, this.journal.oldestTime ?? dueBy);
    const unmerged: Waiting[][] = [];
    for (const [key, { waiting, characters }] of this.#workByOwner(arrivals, closeBy)) {
      if (this.#allowance <= 0) {
        unmerged.push(waiting);
        continue;
      }
      const stored = this.#texts.getJson<Window[]>(key);
      const service = key.endsWith(OVERFLOW_OWNER) ? undefined : waiting[0]?.service;
      const windows = new OpenWindows(Array.isArray(stored) ? stored : [], {
        service,
        maxEarlyWrites: this.#maxEarlyWrites,
        emit,
      });
      const left = this.#merge(waiting, windows);
      if (!left.length) windows.close(({ due }) => !(due > closeBy));
      this.#allowance -= characters + this.#saveWindows(key, windows.all);
      unmerged.push(left);
    }
    for (const [at, parcels] of Map.groupBy(unmerged.flat(), slotOf)) this.journal.append({ at, keys: '', parcels });
  }

  /**
   * Lists the services that have a roll-up interval to close, and then those with metrics to merge, by the storage key
   * of their roll-ups.
   */
  #workByOwner(arrivals: Arrival[], closeBy: number): Map<string, { waiting: Waiting[]; characters: number }> {
    const stored = this.#texts.list(this.#windowsPrefix);
    const sizes = new Map(stored.map(({ key, characters }) => [key, characters]));
    const due = stored.filter(({ time }) => time <= closeBy);
    const work = new Map(due.map(({ key, characters }) => [key, { waiting: [] as Waiting[], characters }]));
    for (const { at, parcels } of arrivals) {
      for (const { service, sums } of parcels) {
        const own = this.#windowsPrefix + JSON.stringify(service);
        const key = sizes.has(own) || sizes.size < MAX_ROLLUP_SERVICES ? own : this.#windowsPrefix + OVERFLOW_OWNER;
        const entry = work.get(key) ?? { waiting: [], characters: sizes.get(key) ?? 0 };
        entry.waiting.push({ at, service, sums });
        work.set(key, entry);
        sizes.set(key, entry.characters);
      }
    }
    return work;
  }

  /**
   * Merges journal entries into a service's open roll-up intervals. Returns the entries that were left when the limit
   * on CPU work ran out.
   */
  #merge(waiting: Waiting[], windows: OpenWindows): Waiting[] {
    const batches = [...Map.groupBy(waiting, slotOf).values()].flatMap((own) =>
      batchesOfSums(own, MAX_PARTIAL_CHARACTERS),
    );
    for (const [position, batch] of batches.entries()) {
      if (this.#allowance <= 0) return batches.slice(position).flat();
      for (const { sums } of batch) this.#allowance -= sums.length;
      this.#allowance -= windows.add(PartialSums.of(batch).packed, (batch[0] as Waiting).at);
    }
    return [];
  }

  /** Stores a service's open roll-up intervals, and returns the number of characters written. */
  #saveWindows(key: string, windows: Window[]): number {
    const text = JSON.stringify(windows);
    if (windows.length) this.#texts.set(key, text, Math.min(...windows.map(({ due }) => due)));
    else this.#texts.delete(key);
    return text.length;
  }
}
