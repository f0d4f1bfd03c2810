// Counts that travel in no envelope: requests turned away, and events that the queue did not take. They are gathered
// per isolate and reported together, so they are lost if the isolate ends first.
import type { Env } from '../env.ts';
import { newId } from '../ids.ts';
import { log, messageOf } from '../log.ts';
import { addTally, UNKNOWN_SERVICE } from '../outcomes.ts';
import { SECOND } from '../units.ts';
import { type LedgerEntry, ledgerOf, MAX_LEDGER_SERVICES } from './ledger.ts';

/** Refusals that travel in no envelope are reported this often, so that a flood of them costs few writes. */
const REFUSAL_REPORT_DELAY_MS = 2 * SECOND;

const gathered = new Map<string, LedgerEntry>();
let reportDue = 0;

/** Give the result to `waitUntil`. */
export async function reportUnqueued(env: Env, { service, tally, notes }: Omit<LedgerEntry, 'id'>): Promise<void> {
  const name = gathered.has(service) || gathered.size < MAX_LEDGER_SERVICES ? service : UNKNOWN_SERVICE;
  const entry = gathered.get(name) ?? { id: newId(), service: name, tally: {} };
  gathered.set(name, { ...entry, tally: addTally(entry.tally, tally), notes: { ...entry.notes, ...notes } });
  // A time and not a flag, because the request that is to report may be cancelled.
  if (Date.now() < reportDue) return;
  reportDue = Date.now() + REFUSAL_REPORT_DELAY_MS;
  await new Promise((resolve) => setTimeout(resolve, REFUSAL_REPORT_DELAY_MS));
  const entries = [...gathered.values()];
  gathered.clear();
  reportDue = 0;
  try {
    await ledgerOf(env).record(entries);
  } catch (error) {
    log.warn('ledger_unavailable', { error: messageOf(error) });
  }
}
