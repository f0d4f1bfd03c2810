import { count, type Outcome, type Tally } from '../api/outcomes.ts';
import type { SourceMapMiss } from '../api/sourcemaps.ts';

/** What became of some of one service's events. */
export interface Counts {
  service: string;
  /** Its caller had no credentials, and gets room apart from trusted callers. */
  anonymous?: true;
  tally: Tally;
  /** An example message for each kind of refusal. */
  notes?: Partial<Record<Outcome, string>>;
  misses?: SourceMapMiss[];
}

/** Counted once by its id, however often it is reported. */
export interface LedgerEntry extends Counts {
  id: string;
}

/** One `Counts` for each service and kind of caller. A wrong amount is left out, as it would stay in the totals. */
export function combined(all: Counts[]): Counts[] {
  const sums = new Map<string, Counts>();
  for (const { service, anonymous, tally, notes, misses } of all) {
    const key = `${anonymous ? 'a' : 't'}${service}`;
    const sum = sums.get(key) ?? { service: String(service), anonymous, tally: {} };
    sums.set(key, sum);
    for (const outcome in tally) {
      const amount = tally[outcome as Outcome] ?? 0;
      if (Number.isSafeInteger(amount) && amount > 0) count(sum.tally, outcome as Outcome, amount);
    }
    if (notes) sum.notes = { ...sum.notes, ...notes };
    if (Array.isArray(misses)) sum.misses = sum.misses?.concat(misses) ?? misses;
  }
  return [...sums.values()];
}
