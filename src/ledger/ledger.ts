// The ledger is a single Durable Object that counts what became of each service's events.
import { DurableObject } from 'cloudflare:workers';
import type { HistoryReply, LedgerStatus, MissesReply } from '../api/ledger.ts';
import type { Tally } from '../api/outcomes.ts';
import type { Env } from '../platform/env.ts';
import { iso } from './accounts.ts';
import { type LedgerEntry, settledIdOf } from './entries.ts';
import { LedgerStore } from './ledger-store.ts';

export type { LedgerEntry } from './entries.ts';
export { MAX_LEDGER_MISSES } from './misses.ts';

/** Reports how many of a queue message's documents were indexed, or parked in R2. */
export const settledEntry = (envelopeId: string, service: string, tally: Tally, anonymous?: true): LedgerEntry => ({
  id: settledIdOf(envelopeId),
  service,
  anonymous,
  tally,
});

export class Ledger extends DurableObject<Env> {
  readonly #store = new LedgerStore(this.ctx.storage);

  /** Adds the event counts of each entry whose id is new. If this method throws, none of them has been counted. */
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

  /** The cron calls this method every minute. */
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
