import type { RejectedSender } from '../api/ledger.ts';
import { count, type Outcome, type Tally } from '../api/outcomes.ts';
import type { SourceMapMiss } from '../api/sourcemaps.ts';
import { addSenders } from './senders.ts';

/** These are counts of one service's events by outcome, such as indexed, filtered or refused. */
export interface Counts {
  service: string;
  /** This is set if the caller had no credentials, and the service then counts against anonymous callers' quota. */
  anonymous?: true;
  tally: Tally;
  /** The notes give one example error message for each reason why events were refused. */
  notes?: Partial<Record<Outcome, string>>;
  misses?: SourceMapMiss[];
  senders?: RejectedSender[];
}

/** An entry is one report of event counts. Its id is remembered, so that a repeated report is counted only once. */
export interface LedgerEntry extends Counts {
  id: string;
  /** The documents that this entry counts as parked in R2 will be queued again under these message ids. */
  replays?: string[];
  /** The entry counts the replay or discarding of a parked item, whose documents came from the message `parkedFrom`. */
  replayOf?: { id: string; parkedFrom: string };
}

/** The outcomes of a queue message's documents are reported under this id, so a redelivery is not counted again. */
export const settledIdOf = (messageId: string): string => `${messageId}-settled`;

/**
 * Adds up event counts by service, separately for trusted and anonymous callers. An invalid amount is ignored, as it
 * would spoil the totals for good.
 */
export function combined(all: Counts[]): Counts[] {
  const sums = new Map<string, Counts>();
  for (const { service, anonymous, tally, notes, misses, senders } of all) {
    const key = `${anonymous ? 'a' : 't'}${service}`;
    const sum = sums.get(key) ?? { service: String(service), anonymous, tally: {} };
    sums.set(key, sum);
    for (const outcome in tally) {
      const amount = tally[outcome as Outcome] ?? 0;
      if (Number.isSafeInteger(amount) && amount > 0) count(sum.tally, outcome as Outcome, amount);
    }
    if (notes) sum.notes = { ...sum.notes, ...notes };
    if (Array.isArray(senders)) sum.senders = addSenders(sum.senders, senders);
    if (Array.isArray(misses)) sum.misses = sum.misses?.concat(misses) ?? misses;
  }
  return [...sums.values()];
}
