// A shard's roll-ups for one kind of caller, trusted or anonymous. Each room has its own journal, services, groups and
// allowance of work, so neither can use up the other's. Sums wait in the journal as they arrived. They are then merged
// into their service's open windows, which are one stored text, with one service in memory at a time.

import { MIB } from '../platform/units.ts';
import { Journal } from '../storage/journal.ts';
import type { TextTable } from '../storage/text-table.ts';
import type { Outbox } from './outbox.ts';
import { readSums } from './packed-sums.ts';
import { runsOf } from './parcels.ts';
import { PartialSums } from './partial-sums.ts';
import { addToWindow, dueTime, emptyWindow, INTERVALS, type Interval, ROLLUP_GRACE_MS, type Window } from './window.ts';

/** Services with an open window. Further ones fold into `service.name: _other`. */
const MAX_ROLLUP_SERVICES = 250;
/** How much of the journal is read at a time. Each such round reads and writes its services' windows once. */
export const ROUND_CHARACTERS = 8 * MIB;
/** Sums take some ten times their JSON in memory, and are moved into the windows at this size. */
const MAX_PARTIAL_CHARACTERS = MIB;

/** The owner of the windows for services that found no place. A service's own is its name as JSON, in quotes. */
const OVERFLOW_OWNER = 'overflow';

interface Arrival {
  at: number;
  /** Of its envelopes' ids, as `SeenIds` gives them. */
  keys: string;
  parcels: { service: string; sums: string }[];
}

type Waiting = { at: number; service: string; sums: string };

/** Sums that arrive within one stretch of the grace's length fall due alike. */
const stretchOf = ({ at }: Waiting): number => at - (at % ROLLUP_GRACE_MS);

export class Room {
  readonly journal: Journal<Arrival>;
  readonly #storage: DurableObjectStorage;
  readonly #texts: TextTable;
  readonly #outbox: Outbox;
  readonly #windowsPrefix: string;
  /** Characters that the current `close` may still read, write and make keys of. */
  #allowance = 0;

  constructor(name: 'trusted' | 'anonymous', storage: DurableObjectStorage, texts: TextTable, outbox: Outbox) {
    this.journal = new Journal(texts, `journal/${name}/`);
    this.#storage = storage;
    this.#texts = texts;
    this.#outbox = outbox;
    this.#windowsPrefix = `windows/${name}/`;
  }

  /** When the first open window is due. Infinite without one. */
  get firstDue(): number {
    return Math.min(...this.#texts.list(this.#windowsPrefix).map(({ time }) => time));
  }

  /** Merges the journal and moves the windows that are due to the outbox. True if the allowance ran out first. */
  close(dueBy: number, allowance: number): boolean {
    this.#allowance = allowance;
    while (this.journal.oldestTime !== undefined || this.#hasDue(dueBy)) {
      if (this.#allowance <= 0) return true;
      this.#storage.transactionSync(() => this.#outbox.collect((emit) => this.#mergeRound(dueBy, emit)));
    }
    return false;
  }

  /** Adds a window of format 1 to its service's. */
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
    // A window stays open while sums that arrived in time for it are still in the journal.
    const closeBy = Math.min(dueBy, this.journal.oldestTime ?? dueBy);
    const unmerged: Waiting[][] = [];
    for (const [key, { waiting, characters }] of this.#workByOwner(arrivals, closeBy)) {
      if (this.#allowance <= 0) {
        unmerged.push(waiting);
        continue;
      }
      const stored = this.#texts.getJson<Window[]>(key);
      const windows = Array.isArray(stored) ? stored : [];
      const left = this.#merge(waiting, windows, key.endsWith(OVERFLOW_OWNER));
      const isDue = ({ due }: Window): boolean => !left.length && !(due > closeBy);
      for (const window of windows.filter(isDue)) emit(window);
      this.#allowance -=
        characters +
        this.#saveWindows(
          key,
          windows.filter((window) => !isDue(window)),
        );
      unmerged.push(left);
    }
    for (const [at, parcels] of Map.groupBy(unmerged.flat(), stretchOf)) this.journal.append({ at, keys: '', parcels });
  }

  /** By the key of their windows: the services that have a window due, then those that have sums waiting. */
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

  /** Adds the sums to `windows`, and returns those for which the allowance did not last. */
  #merge(waiting: Waiting[], windows: Window[], isOverflow: boolean): Waiting[] {
    const runs = [...Map.groupBy(waiting, stretchOf).values()].flatMap((own) => runsOf(own, MAX_PARTIAL_CHARACTERS));
    for (const [position, run] of runs.entries()) {
      if (this.#allowance <= 0) return runs.slice(position).flat();
      const partial = new PartialSums();
      for (const { service, sums } of run) {
        const packed = readSums(sums, service);
        if (packed) partial.merge(packed);
        this.#allowance -= sums.length;
      }
      const { at, service } = run[0] as Waiting;
      for (const sums of partial.byService()) {
        for (const interval of Object.keys(INTERVALS) as Interval[]) {
          const due = dueTime(sums.minute, interval, at);
          const open = windows.find((window) => window.due === due && window.interval === interval);
          const window = open ?? emptyWindow(isOverflow ? undefined : service, interval, due);
          if (!open) windows.push(window);
          this.#allowance -= addToWindow(window, sums);
        }
      }
    }
    return [];
  }

  /** Returns the characters written. */
  #saveWindows(key: string, windows: Window[]): number {
    const text = JSON.stringify(windows);
    if (windows.length) this.#texts.set(key, text, Math.min(...windows.map(({ due }) => due)));
    else this.#texts.delete(key);
    return text.length;
  }
}
