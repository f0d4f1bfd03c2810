// This file keeps the reconciler's state in D1. A run with nothing new to report makes three queries and two writes.

import type { Report, RunResult, Warning } from '../api/cluster.ts';
import { lacksMigration } from '../platform/migrations.ts';
import { SECOND } from '../platform/units.ts';
import type { Settings } from '../settings/settings.ts';
import type { Memory } from './memory.ts';
import type { Readiness } from './profile.ts';

/**
 * The reconciler's lease lasts longer than its renewal interval plus one cluster call. If the reconciler crashes, its
 * next run waits this long.
 */
const LEASE_MS = 45 * SECOND;
const MAX_KEPT_REPORTS = 20;

/** This is the version of the JSON in the `cluster_state` and `cluster_reports` tables. */
const FORMAT = 1;

const NOT_YET_SEEN =
  'the cluster has not been examined yet. The cron does that each minute, and POST /admin/cluster/reconcile at once';

export interface State {
  readiness: Readiness;
  memory: Memory;
  lastRunAt?: number;
}

export interface Lease {
  /** `state` is what the reconciler's previous run stored in D1. */
  state: State;
  /** Extends the reconciler's lease, and returns false if another run of the reconciler has taken it. */
  renew(): Promise<boolean>;
  /** Stores the reconciler's state and report, and ends its lease. It stores nothing if another run has the lease. */
  release(state: State, report?: Report): Promise<void>;
}

interface Row {
  format: number;
  readiness: string | null;
  /** This column holds, as JSON, what the reconciler remembers from one run to the next. */
  carried: string | null;
  last_run_at: number | null;
}

const COLUMNS = 'format, readiness, carried, last_run_at';

/** Returns the key of the reconciler's state in D1. Each pair of cluster and namespace has its own row. */
export const targetOf = ({ cluster, namespace }: Settings): string => `${namespace} ${cluster?.url}`;

function stateOf(found: Row | null): State {
  // State that a later release of apm-edge stored is ignored, and the reconciler reads the cluster to rebuild it.
  const row = found?.format === FORMAT ? found : undefined;
  return {
    readiness: row?.readiness ? JSON.parse(row.readiness) : { waiting: NOT_YET_SEEN },
    memory: row?.carried ? JSON.parse(row.carried) : { notes: {} },
    lastRunAt: row?.last_run_at ?? undefined,
  };
}

export async function loadState(db: D1Database, target: string): Promise<State> {
  return stateOf(await db.prepare(`SELECT ${COLUMNS} FROM cluster_state WHERE target = ?`).bind(target).first<Row>());
}

/** Returns the deployment's id, or `undefined` if its migration has not run yet, which must not hold up events. */
export async function loadDeploymentId(db: D1Database): Promise<string | undefined> {
  try {
    return (await db.prepare('SELECT min(id) AS id FROM deployment').first<string | null>('id')) ?? undefined;
  } catch (error) {
    if (lacksMigration(error)) return undefined;
    throw error;
  }
}

export interface ReconcilerHealth {
  /** The reconciler's last result is absent if the first release stored its state and it has not run since. */
  result?: RunResult;
  lastRunAt: number;
  lastSuccessAt?: number;
  stuckIndices: number;
  warnings?: Warning[];
}

/** Reads the reconciler's health for the status and the metrics from one row of D1. Returns `undefined` if it has never run. */
export async function loadReconcilerHealth(db: D1Database, settings: Settings): Promise<ReconcilerHealth | undefined> {
  if (!settings.cluster || settings.clusterSetup === 'off') return undefined;
  const { memory, lastRunAt } = await loadState(db, targetOf(settings));
  const { lastOutcome: result, lastSuccessAt, stuckIndices = 0, warnings } = memory;
  return lastRunAt ? { result, lastRunAt, lastSuccessAt, stuckIndices, warnings } : undefined;
}

export async function loadReports(db: D1Database, target: string): Promise<Report[]> {
  const { results } = await db
    .prepare('SELECT report FROM cluster_reports WHERE target = ? AND format = ? ORDER BY id DESC')
    .bind(target, FORMAT)
    .all<{ report: string }>();
  return results.map(({ report }) => JSON.parse(report));
}

function keepReport(db: D1Database, target: string, holder: string, report: Report): D1PreparedStatement[] {
  return [
    db
      .prepare(`INSERT INTO cluster_reports (target, format, report)
         SELECT target, ?, ? FROM cluster_state WHERE target = ? AND lease_holder = ?`)
      .bind(FORMAT, JSON.stringify(report), target, holder),
    db
      .prepare('DELETE FROM cluster_reports WHERE id <= (SELECT max(id) FROM cluster_reports) - ?')
      .bind(MAX_KEPT_REPORTS),
  ];
}

/** Takes the reconciler's lease. Returns `undefined` if another run holds it. */
export async function takeLease(db: D1Database, target: string): Promise<Lease | undefined> {
  const holder = crypto.randomUUID();
  const now = Date.now();
  const row = await db
    .prepare(
      `INSERT INTO cluster_state (target, format, lease_holder, lease_until) VALUES (?1, ?2, ?3, ?4)
       ON CONFLICT (target) DO UPDATE SET lease_holder = ?3, lease_until = ?4 WHERE lease_until <= ?5
       RETURNING ${COLUMNS}`,
    )
    .bind(target, FORMAT, holder, now + LEASE_MS, now)
    .first<Row>();
  if (!row) return undefined;

  const whileHeld = (assignments: string, ...values: unknown[]): D1PreparedStatement =>
    db
      .prepare(`UPDATE cluster_state SET ${assignments} WHERE target = ? AND lease_holder = ?`)
      .bind(...values, target, holder);
  return {
    state: stateOf(row),
    renew: async () => (await whileHeld('lease_until = ?', Date.now() + LEASE_MS).run()).meta.changes > 0,
    async release({ readiness, memory }, report) {
      const assignments = 'lease_until = 0, format = ?, last_run_at = ?, readiness = ?, carried = ?';
      await db.batch([
        whileHeld(assignments, FORMAT, Date.now(), JSON.stringify(readiness), JSON.stringify(memory)),
        ...(report ? keepReport(db, target, holder, report) : []),
      ]);
    },
  };
}
