// Counts of what became of each service's events, in one Durable Object.
import { DurableObject } from 'cloudflare:workers';
import type { HistoryReply, LedgerStatus, MissesReply } from '../api/ledger.ts';
import type { Tally } from '../api/outcomes.ts';
import type { Env } from '../platform/env.ts';
import { iso } from './accounts.ts';
import type { LedgerEntry } from './entries.ts';
import { LedgerStore } from './ledger-store.ts';

export type { LedgerEntry } from './entries.ts';
export { MAX_LEDGER_MISSES } from './misses.ts';

/** How many of an envelope's documents were indexed or parked. Whoever reports it uses this id, so it counts once. */
export const settledEntry = (envelopeId: string, service: string, tally: Tally, anonymous?: true): LedgerEntry => ({
  id: `${envelopeId}-settled`,
  service,
  anonymous,
  tally,
});

export class Ledger extends DurableObject<Env> {
  readonly #store = new LedgerStore(this.ctx.storage);

  /** Counts the entries whose ids are new: all of them, or none if it throws. */
  record(entries: LedgerEntry[], clusterError?: string): Promise<void> {
    return this.#store.record(entries, clusterError, Date.now());
  }

  status(): LedgerStatus {
    return this.#store.status();
  }

  history(steps: number, stepMinutes: number): HistoryReply {
    return this.#store.history(steps, stepMinutes, Date.now());
  }

  misses(limit: number): MissesReply {
    return this.#store.misses(limit);
  }

  /** The cron's call each minute. */
  async tick(now: number): Promise<void> {
    await this.#store.tidy(now);
    this.ctx.storage.kv.put('last_cron_at', iso(now));
  }

  lastCron(): string | undefined {
    return this.ctx.storage.kv.get('last_cron_at');
  }
}

export const ledgerOf = (env: Env): DurableObjectStub<Ledger> =>
  (env.LEDGER as DurableObjectNamespace<Ledger>).getByName('ledger');
