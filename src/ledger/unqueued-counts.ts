// Event counts normally travel in a queue message, but rejected requests and events that could not be queued have none.
// Each isolate gathers those counts and reports them together, so they are lost if the isolate ends first.

import { addTally, UNKNOWN_SERVICE } from '../api/outcomes.ts';
import type { Env } from '../platform/env.ts';
import { newId } from '../platform/ids.ts';
import { log, messageOf } from '../platform/log.ts';
import { SECOND } from '../platform/units.ts';
import { MAX_LEDGER_SERVICES } from './accounts.ts';
import type { Counts, LedgerEntry } from './entries.ts';
import { ledgerOf } from './ledger.ts';
import { addSenders } from './senders.ts';

/** Counts of rejected requests and unqueued events are gathered for this long, so that a flood costs few writes. */
const REPORT_DELAY_MS = 2 * SECOND;

/**
 * Anonymous callers' event counts are gathered separately, so that invented service names cannot crowd out the services
 * of trusted callers.
 */
const gathered = { trusted: new Map<string, LedgerEntry>(), anonymous: new Map<string, LedgerEntry>() };
let reportDue = 0;

/**
 * Reports event counts to the ledger's Durable Object after a short delay. Pass the returned promise to `waitUntil`.
 */
export async function reportUnqueued(env: Env, { service, anonymous, tally, notes, senders }: Counts): Promise<void> {
  const byService = anonymous ? gathered.anonymous : gathered.trusted;
  const name = byService.has(service) || byService.size < MAX_LEDGER_SERVICES ? service : UNKNOWN_SERVICE;
  const entry: LedgerEntry = byService.get(name) ?? { id: newId(), service: name, anonymous, tally: {} };
  if (senders) entry.senders = addSenders(entry.senders, senders);
  byService.set(name, { ...entry, tally: addTally(entry.tally, tally), notes: { ...entry.notes, ...notes } });
  // `reportDue` is a time and not a flag, because the request that should send the report may be cancelled.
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
