// The reconciler makes the cluster match the declaration, under a lease so that runs do not overlap. `converge.ts`
// repeats `survey.ts` (observe, then plan) and `apply.ts`. `declaration/` parses LIFECYCLE, and `desired/` makes
// request bodies.

import type { Report, RunResult, Writes } from '../api/cluster.ts';
import type { Env } from '../platform/env.ts';
import { log } from '../platform/log.ts';
import { SECOND } from '../platform/units.ts';
import type { Settings } from '../settings/settings.ts';
import { type ClusterClient, createClusterClient } from './client.ts';
import { digestOf } from './content.ts';
import { converge } from './converge.ts';
import { writesOf } from './profile.ts';
import { type Lease, loadDeploymentId, loadState, takeLease, targetOf } from './store.ts';
import type { Reconciler } from './survey.ts';

const LEASE_RENEWAL_MS = 15 * SECOND;
/** Each wait for the reconciler's lock is this much longer than the last, for four minutes and 40 D1 queries in all. */
const LEASE_POLL_STEP_MS = 300;
const MAX_LEASE_TRIES = 40;

const SUCCESSES: RunResult[] = ['converged', 'changed', 'planned'];

function reportWithoutRun(result: RunResult, writes: Writes): Report {
  const now = new Date().toISOString();
  const lists = { actions: [], missing_privileges: [], warnings: [] };
  return { started_at: now, finished_at: now, outcome: result, writes, ...lists };
}

/** Wraps a cluster client so that its calls renew the reconciler's lease, and fail unsent once the lease is lost. */
function underLease(client: ClusterClient, lease: Lease): ClusterClient {
  let renewedAt = Date.now();
  let isHeld = Promise.resolve(true);
  return async (method, path, request) => {
    if (Date.now() - renewedAt > LEASE_RENEWAL_MS) {
      renewedAt = Date.now();
      // A lease that cannot be renewed counts as lost, because another run of the reconciler may have taken it.
      isHeld = isHeld.then((held) => held && lease.renew()).catch(() => false);
    }
    if (await isHeld) return client(method, path, request);
    return { status: 0, ok: false, body: undefined, problem: 'this run has lost its lease to another' };
  };
}

async function runAndStore(reconciler: Reconciler, lease: Lease): Promise<Report> {
  const startedAt = new Date().toISOString();
  const { state, findings } = await converge(
    { ...reconciler, client: underLease(reconciler.client, lease) },
    lease.state,
  );
  const report = { started_at: startedAt, finished_at: new Date().toISOString(), ...findings };
  const { outcome: runResult, actions, warnings, writes } = report;
  const lastReport = digestOf(findings);
  const isNews = lastReport !== state.memory.lastReport || actions.some(({ result }) => result === 'done');
  const lastSuccessAt = SUCCESSES.includes(runResult) ? Date.now() : state.memory.lastSuccessAt;
  const memory = { ...state.memory, lastReport, lastOutcome: runResult, lastSuccessAt };
  await lease.release({ ...state, memory }, isNews ? report : undefined);

  const problem =
    report.problem ??
    writes.waiting ??
    actions.find((action) => action.problem)?.problem ??
    warnings.find(({ severity }) => severity === 'error')?.message;
  if (isNews && (problem || runResult !== 'converged')) {
    log[problem ? 'warn' : 'info']('cluster_reconciled', { outcome: runResult, actions: actions.length, problem });
  }
  return report;
}

/** Runs the reconciler. If another run holds the lease, the result is `busy` at once, unless `wait` is set. */
export async function reconcile(env: Env, settings: Settings, { wait = false, adopts = false } = {}): Promise<Report> {
  const { clusterFault } = settings;
  if (clusterFault)
    return { ...reportWithoutRun('failed', { ready: false, waiting: clusterFault }), problem: clusterFault };
  if (!settings.cluster) return reportWithoutRun('no_cluster', { ready: true });
  if (settings.clusterSetup === 'off') return reportWithoutRun('off', { ready: true });
  const target = targetOf(settings);
  const client = createClusterClient(settings.cluster, env);
  const deployment = await loadDeploymentId(env.DB);
  for (let tries = 1; ; tries++) {
    const lease = await takeLease(env.DB, target);
    // When an operator starts the reconciler and waits for it, the indices' fields are counted again, not cached.
    if (lease && wait) lease.state.memory.fieldCheck = undefined;
    if (lease) return runAndStore({ client, settings, deployment, adopts }, lease);
    if (!wait || tries === MAX_LEASE_TRIES)
      return reportWithoutRun('busy', writesOf((await loadState(env.DB, target)).readiness));
    await new Promise((resolve) => setTimeout(resolve, tries * LEASE_POLL_STEP_MS));
  }
}
