// Counts that travel in no envelope: requests turned away, and events that the queue did not take. They are gathered
// per isolate and reported together, so they are lost if the isolate ends first.

import { addTally, UNKNOWN_SERVICE } from '../api/outcomes.ts';
import type { Env } from '../platform/env.ts';
import { newId } from '../platform/ids.ts';
import { log, messageOf } from '../platform/log.ts';
import { SECOND } from '../platform/units.ts';
import { MAX_LEDGER_SERVICES } from './accounts.ts';
import type { Counts, LedgerEntry } from './entries.ts';
import { ledgerOf } from './ledger.ts';

/** Counts are gathered for this long, so that a flood of refusals costs few writes. */
const REPORT_DELAY_MS = 2 * SECOND;

/** By service. Anonymous callers have a map of their own, so that invented names cannot crowd out a backend's. */
const gathered = { trusted: new Map<string, LedgerEntry>(), anonymous: new Map<string, LedgerEntry>() };
let reportDue = 0;

/** Give the result to `waitUntil`. */
export async function reportUnqueued(env: Env, { service, anonymous, tally, notes }: Counts): Promise<void> {
  const room = anonymous ? gathered.anonymous : gathered.trusted;
  const name = room.has(service) || room.size < MAX_LEDGER_SERVICES ? service : UNKNOWN_SERVICE;
  const entry = room.get(name) ?? { id: newId(), service: name, anonymous, tally: {} };
  room.set(name, { ...entry, tally: addTally(entry.tally, tally), notes: { ...entry.notes, ...notes } });
  // A time and not a flag, because the request that is to report may be cancelled.
  if (Date.now() < reportDue) return;
  reportDue = Date.now() + REPORT_DELAY_MS;
  await new Promise((resolve) => setTimeout(resolve, REPORT_DELAY_MS));
  const entries = [...gathered.trusted.values(), ...gathered.anonymous.values()];
  gathered.trusted.clear();
  gathered.anonymous.clear();
  reportDue = 0;
  try {
    await ledgerOf(env).record(entries);
  } catch (error) {
    log.warn('ledger_unavailable', { error: messageOf(error) });
  }
}
