// Counts per service, in one Durable Object. Each entry is counted once by its id, however often it is redelivered, and
// a batch of entries costs a few writes for each service in it.
import { DurableObject } from 'cloudflare:workers';
import type { Env } from '../env.ts';
import { addTally, type Outcome, OWN_SERVICE, type Tally, UNKNOWN_SERVICE } from '../outcomes.ts';
import type { SourceMapMiss } from '../sourcemaps/api-types.ts';
import { SeenIds } from '../storage/seen-ids.ts';
import { claimStorageFormat } from '../storage/storage-format.ts';
import { DAY } from '../units.ts';
import type { HistoryReply, LedgerStatus, MissesReply, ServiceStatus } from './api-types.ts';
import { totalsOf } from './totals.ts';

/** Anonymous callers choose their service name. Further services are counted under `_other`. */
export const MAX_LEDGER_SERVICES = 1000;
const LEDGER_HISTORY_MS = 2 * DAY;
/** Bundles without a source map. Anonymous callers choose these too. */
export const MAX_LEDGER_MISSES = 500;

const FORMAT = 1;
const MINUTE_MS = 60_000;

const TABLES = `
  CREATE TABLE IF NOT EXISTS services (service TEXT PRIMARY KEY, tally TEXT, notes TEXT, last_seen TEXT) WITHOUT ROWID;
  CREATE TABLE IF NOT EXISTS history (minute INTEGER, service TEXT, tally TEXT, PRIMARY KEY (minute, service)) WITHOUT ROWID;
  CREATE TABLE IF NOT EXISTS misses (service TEXT, version TEXT, bundle TEXT, reason TEXT, count INTEGER, last_seen TEXT,
    PRIMARY KEY (service, version, bundle)) WITHOUT ROWID`;

export interface LedgerEntry {
  id: string;
  service: string;
  anonymous?: true;
  tally: Tally;
  notes?: Partial<Record<Outcome, string>>;
  misses?: SourceMapMiss[];
}

/** The fate of an envelope's documents. Whoever reports it uses this id, so that it is counted once. */
export const settledEntry = (envelopeId: string, service: string, tally: Tally, anonymous?: true): LedgerEntry => ({
  anonymous,
  id: `${envelopeId}-settled`,
  service,
  tally,
});

type ServiceRow = { service: string; tally: string; notes: string; last_seen: string };

const iso = (time: number): string => new Date(time).toISOString();

export class Ledger extends DurableObject<Env> {
  readonly #sql = this.ctx.storage.sql;
  readonly #seen: SeenIds;

  constructor(ctx: DurableObjectState, env: Env) {
    super(ctx, env);
    claimStorageFormat(ctx.storage, FORMAT);
    this.#sql.exec(TABLES);
    this.#seen = new SeenIds(ctx.storage);
  }

  record(entries: LedgerEntry[], clusterError?: string): void {
    const now = Date.now();
    this.#seen.once(entries, now, (fresh) => {
      for (const [service, own] of Map.groupBy(fresh, (entry) => entry.service)) this.#add(service, own, now);
      this.#addMisses(
        fresh.flatMap(({ misses }) => misses ?? []),
        now,
      );
      if (fresh.some(({ tally }) => tally.indexed)) this.ctx.storage.kv.put('last_indexed_at', iso(now));
      if (clusterError) this.ctx.storage.kv.put('last_cluster_error', { message: clusterError, at: iso(now) });
    });
  }

  status(): LedgerStatus {
    const services = Array.from(
      this.#sql.exec<ServiceRow>('SELECT * FROM services ORDER BY service'),
      (row): ServiceStatus => {
        const outcomes: Tally = JSON.parse(row.tally);
        return {
          service: row.service,
          totals: totalsOf(outcomes),
          outcomes,
          notes: JSON.parse(row.notes),
          last_seen: row.last_seen,
        };
      },
    );
    return {
      totals: totalsOf(services.reduce((sum, { outcomes }) => addTally(sum, outcomes), {})),
      services,
      last_indexed_at: this.ctx.storage.kv.get('last_indexed_at') ?? null,
      last_cluster_error: this.ctx.storage.kv.get('last_cluster_error') ?? null,
    };
  }

  history(steps: number, stepMinutes: number): HistoryReply {
    const step = stepMinutes * MINUTE_MS;
    const to = Math.floor(Date.now() / step) * step + step;
    const from = to - steps * step;
    const points = new Map<string, { at: string; service: string; tally: Tally }>();
    type Row = { minute: number; service: string; tally: string };
    for (const { minute, service, tally } of this.#sql.exec<Row>('SELECT * FROM history WHERE minute >= ?', from)) {
      const at = iso(minute - (minute % step));
      points.set(at + service, {
        at,
        service,
        tally: addTally(JSON.parse(tally), points.get(at + service)?.tally ?? {}),
      });
    }
    return {
      step_minutes: stepMinutes,
      from: iso(from),
      to: iso(to),
      points: Array.from(points.values(), ({ tally, ...point }) => ({ ...point, totals: totalsOf(tally) })),
    };
  }

  misses(limit: number): MissesReply {
    type Row = Record<string, SqlStorageValue> & MissesReply['misses'][number];
    return {
      misses: this.#sql.exec<Row>('SELECT * FROM misses ORDER BY count DESC, last_seen DESC LIMIT ?', limit).toArray(),
    };
  }

  /** Notes that the cron runs, and forgets old history and misses that have stopped. */
  tick(now: number): void {
    this.ctx.storage.kv.put('last_cron_at', iso(now));
    this.#sql.exec('DELETE FROM history WHERE minute < ?', now - LEDGER_HISTORY_MS);
    this.#sql.exec('DELETE FROM misses WHERE last_seen < ?', iso(now - LEDGER_HISTORY_MS));
  }

  lastCron(): string | undefined {
    return this.ctx.storage.kv.get('last_cron_at');
  }

  #rowOf(name: string): ServiceRow {
    const [row] = this.#sql.exec<ServiceRow>('SELECT * FROM services WHERE service = ?', name);
    if (row) return row;
    const { size } = this.#sql.exec<{ size: number }>('SELECT count(*) AS size FROM services').one();
    const hasRoom = size < MAX_LEDGER_SERVICES || [OWN_SERVICE, UNKNOWN_SERVICE, '_other'].includes(name);
    return hasRoom ? { service: name, tally: '{}', notes: '{}', last_seen: '' } : this.#rowOf('_other');
  }

  #add(name: string, entries: LedgerEntry[], now: number): void {
    const { service, ...row } = this.#rowOf(name);
    const added = entries.reduce((sum: Tally, { tally }) => addTally(sum, tally), {});
    const notes: ServiceStatus['notes'] = JSON.parse(row.notes);
    for (const [outcome, message] of entries.flatMap((entry) => Object.entries(entry.notes ?? {}))) {
      notes[outcome as Outcome] = { message, at: iso(now) };
    }
    const plusAdded = (stored = '{}'): string => JSON.stringify(addTally(JSON.parse(stored), added));
    this.#sql.exec(
      'REPLACE INTO services VALUES (?, ?, ?, ?)',
      service,
      plusAdded(row.tally),
      JSON.stringify(notes),
      iso(now),
    );
    const minute = now - (now % MINUTE_MS);
    const [earlier] = this.#sql.exec<{ tally: string }>(
      'SELECT tally FROM history WHERE minute = ? AND service = ?',
      minute,
      service,
    );
    this.#sql.exec('REPLACE INTO history VALUES (?, ?, ?)', minute, service, plusAdded(earlier?.tally));
  }

  #addMisses(misses: SourceMapMiss[], now: number): void {
    if (!misses.length) return;
    for (const same of Map.groupBy(
      misses,
      ({ service, version, bundle }) => `${service}\0${version}\0${bundle}`,
    ).values()) {
      const { service, version, bundle, reason } = same.at(-1) as SourceMapMiss;
      const total = same.reduce((sum, miss) => sum + miss.count, 0);
      this.#sql.exec(
        `INSERT INTO misses VALUES (?, ?, ?, ?, ?, ?)
         ON CONFLICT DO UPDATE SET count = count + excluded.count, reason = excluded.reason, last_seen = excluded.last_seen`,
        ...[service, version, bundle, reason, total, iso(now)],
      );
    }
    this.#sql.exec(
      `DELETE FROM misses WHERE (service, version, bundle) IN
       (SELECT service, version, bundle FROM misses ORDER BY last_seen DESC, count DESC LIMIT -1 OFFSET ?)`,
      MAX_LEDGER_MISSES,
    );
  }
}

export const ledgerOf = (env: Env): DurableObjectStub<Ledger> =>
  (env.LEDGER as DurableObjectNamespace<Ledger>).getByName('ledger');
