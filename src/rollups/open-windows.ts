// This class holds one service's open roll-up intervals while a Durable Object merges metrics into them. Each interval
// has its own limits on groups of dimensions, however late its events are. A backlog can span any number of intervals,
// so roll-ups of late events are written early once they take too much memory.
import { MIB } from '../platform/units.ts';
import { addToWindow } from './add-to-window.ts';
import type { PackedSums } from './packed-sums.ts';
import { dueTime, emptyWindow, INTERVALS, type Interval, startOf, startOfDue, type Window } from './window.ts';

/** A service's roll-ups of late events are written early when their JSON, for one interval length, is this long. */
const MAX_LATE_CHARACTERS = 2 * MIB;

/** Estimates the length of a roll-up interval's JSON from its groups of dimensions, histogram buckets and hashes. */
function sizeOf(window: Window): number {
  const { transaction, service_transaction, service_destination, service_summary, characters, buckets = 0 } = window;
  const metricsets = [transaction, service_transaction, service_destination, service_summary];
  const ofGroups = metricsets.reduce((sum, { size, overflow }) => sum + 80 * size + 16 * (overflow?.size ?? 0), 0);
  return 400 + characters + ofGroups + 24 * buckets + JSON.stringify(window.firstLabels ?? '').length;
}

interface Options {
  /**
   * The service is undefined for the `_other` roll-ups, which combine all services past the Durable Object's limit on
   * services.
   */
  service: string | undefined;
  /**
   * Once roll-ups of late events have been written early this many times during one interval, further late events share
   * that interval's limits on groups of dimensions.
   */
  maxEarlyWrites: number;
  /** This callback receives each closed roll-up interval, so that its metric documents can be written. */
  emit: (window: Window) => void;
}

export class OpenWindows {
  readonly #options: Options;
  readonly #windows = new Set<Window>();
  readonly #byTimes = new Map<string, Window>();
  readonly #lateCharacters = { '1m': 0, '10m': 0, '60m': 0 };

  constructor(stored: Window[], options: Options) {
    this.#options = options;
    for (const window of stored) this.#put(window);
  }

  get all(): Window[] {
    return [...this.#windows];
  }

  /**
   * Adds aggregated metrics to their roll-up intervals. Returns the total length of the dimension keys that it built,
   * as a measure of CPU time.
   */
  add({ instances, scopes }: PackedSums, arrival: number): number {
    let characters = 0;
    for (const scope of scopes) {
      for (const interval of Object.keys(INTERVALS) as Interval[]) {
        const window = this.#windowFor(scope.minute, interval, arrival);
        const isLate = window.start !== undefined;
        if (isLate) this.#lateCharacters[interval] -= sizeOf(window);
        characters += addToWindow(window, scope, instances);
        if (isLate) this.#lateCharacters[interval] += sizeOf(window);
      }
    }
    return characters;
  }

  /** Passes each matching roll-up interval on to be written, and removes it from memory. */
  close(matches: (window: Window) => boolean): void {
    for (const window of this.all.filter(matches)) {
      this.#options.emit(window);
      this.#windows.delete(window);
      this.#byTimes.delete([window.interval, window.due, window.start].join());
      if (window.start !== undefined) this.#lateCharacters[window.interval] -= sizeOf(window);
    }
  }

  #windowFor(minute: number, interval: Interval, arrival: number): Window {
    const due = dueTime(minute, interval, arrival);
    const start = startOf(minute, interval);
    if (start === startOfDue(due, interval)) return this.#open(interval, due);
    if (this.#lateCharacters[interval] >= MAX_LATE_CHARACTERS) {
      const current = this.#open(interval, due);
      const { earlyWrites = 0 } = current;
      if (earlyWrites >= this.#options.maxEarlyWrites) return current;
      current.earlyWrites = earlyWrites + 1;
      this.close((window) => window.interval === interval && window.start !== undefined);
    }
    return this.#open(interval, due, start);
  }

  #open(interval: Interval, due: number, start?: number): Window {
    const known = this.#byTimes.get([interval, due, start].join());
    return known ?? this.#put({ ...emptyWindow(this.#options.service, interval, due), start });
  }

  #put(window: Window): Window {
    this.#windows.add(window);
    this.#byTimes.set([window.interval, window.due, window.start].join(), window);
    if (window.start !== undefined) this.#lateCharacters[window.interval] += sizeOf(window);
    return window;
  }
}
