import type { Totals } from '../api/ledger.ts';
import { type OutcomeName, REASONS, type Tally } from '../api/outcomes.ts';

export function totalsOf(tally: Tally): Totals {
  const totals = Object.fromEntries(Object.keys(REASONS).map((name) => [name, 0])) as Totals;
  for (const [outcome, amount] of Object.entries(tally)) {
    const name = outcome.split(':')[0] as OutcomeName;
    if (Object.hasOwn(totals, name)) totals[name] += amount;
  }
  totals.pending = totals.queued + totals.replayed - totals.indexed - totals.dropped - totals.parked;
  return totals;
}

/** A status reply shows these zeros when the Durable Object that holds the event counts cannot be read. */
export const UNKNOWN_TOTALS: Totals = totalsOf({});
