// This module keeps the history of event counts by minute and service. All services' counts for one minute are stored
// together under one key.

import type { HistoryReply } from '../api/ledger.ts';
import { addTally, type Tally } from '../api/outcomes.ts';
import { DAY, MINUTE } from '../platform/units.ts';
import { numberedKey, type TextTable } from '../storage/text-table.ts';
import { iso, OTHER_SERVICES } from './accounts.ts';
import { totalsOf } from './totals.ts';

export const HISTORY_MS = 2 * DAY;
/**
 * A reply with the history of event counts must fit in memory, so each interval gets a share of this many points and
 * sums its remaining services as `_other`.
 */
const MAX_HISTORY_POINTS = 30_000;

const PREFIX = 'history/';

export type HistoryRow = [minute: number, service: string, tally: Tally];
type ByService = Map<string, Tally>;

function addTo(byService: ByService, service: string, tally: Tally): void {
  byService.set(service, addTally(byService.get(service) ?? {}, tally));
}

function servicesAt(byTime: Map<number, ByService>, time: number): ByService {
  const byService = byTime.get(time) ?? new Map();
  byTime.set(time, byService);
  return byService;
}

export class History {
  readonly #texts: TextTable;
  /** These per-minute event counts are in the Durable Object's journal, but not yet in its stored history. */
  readonly #unsaved = new Map<number, ByService>();
  /**
   * Trusted callers used these services since the last `save`. Their event counts are stored first, so they are the
   * last to be merged into `_other` when there are too many services.
   */
  readonly #trusted = new Set<string>();

  constructor(texts: TextTable) {
    this.#texts = texts;
  }

  add(at: number, service: string, tally: Tally, isTrusted: boolean): void {
    addTo(servicesAt(this.#unsaved, at - (at % MINUTE)), service, tally);
    if (isTrusted) this.#trusted.add(service);
  }

  save(): void {
    for (const [minute, added] of this.#unsaved) {
      const key = numberedKey(PREFIX, minute);
      const byService = new Map(this.#texts.getJson<[string, Tally][]>(key));
      for (const [service, tally] of this.#trustedFirst(added)) addTo(byService, service, tally);
      this.#texts.set(key, JSON.stringify(this.#trustedFirst(byService)), minute);
    }
    this.#unsaved.clear();
    this.#trusted.clear();
  }

  sweep(now: number): void {
    this.#texts.deleteBefore(PREFIX, numberedKey(PREFIX, now - HISTORY_MS));
  }

  *rowsFrom(from: number): Generator<HistoryRow> {
    for (const { key, time } of this.#texts.list(PREFIX, { from: numberedKey(PREFIX, from) })) {
      for (const [service, tally] of this.#texts.getJson<[string, Tally][]>(key) ?? []) yield [time, service, tally];
    }
    for (const [minute, byService] of this.#unsaved) {
      if (minute >= from) for (const [service, tally] of this.#trustedFirst(byService)) yield [minute, service, tally];
    }
  }

  #trustedFirst(byService: ByService): [string, Tally][] {
    return [...byService].sort(([a], [b]) => Number(this.#trusted.has(b)) - Number(this.#trusted.has(a)));
  }
}

/**
 * Builds the history of event counts for the last `steps` intervals. `rowsFrom` must return the stored counts from a
 * given time on.
 */
export function historyReply(
  { steps, stepMinutes, now, pendingNow }: Record<'steps' | 'stepMinutes' | 'now' | 'pendingNow', number>,
  rowsFrom: (from: number) => Iterable<HistoryRow>,
): HistoryReply {
  const step = stepMinutes * MINUTE;
  const to = Math.floor(now / step) * step + step;
  const from = to - steps * step;
  const byStep = new Map<number, ByService>();
  for (const [minute, service, tally] of rowsFrom(from)) {
    const byService = servicesAt(byStep, minute - (minute % step));
    const fits = byService.has(service) || byService.size < MAX_HISTORY_POINTS / steps;
    addTo(byService, fits ? service : OTHER_SERVICES, tally);
  }
  const pointsBySteps = Array.from({ length: steps }, (_, position) => {
    const start = from + position * step;
    const at = iso(start);
    return Array.from(byStep.get(start) ?? [], ([service, tally]) => ({ at, service, totals: totalsOf(tally) }));
  });
  // The number of undelivered documents in each past interval is worked out backwards from the present number, since
  // the number at the start is not stored.
  let level = pendingNow;
  const pending = pointsBySteps.toReversed().map((points) => {
    const atEnd = level;
    for (const { totals } of points) level -= totals.pending;
    return Math.max(atEnd, 0);
  });
  return {
    step_minutes: stepMinutes,
    from: iso(from),
    to: iso(to),
    points: pointsBySteps.flat(),
    pending: pending.reverse(),
  };
}
