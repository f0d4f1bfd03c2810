// Makes the cluster match the declaration, under a lease so that runs do not overlap.
import type { Env } from '../env.ts';
import { log } from '../log.ts';
import type { Settings } from '../settings.ts';
import { SECOND } from '../units.ts';
import type { Outcome, Report, Writes } from './api-types.ts';
import { type ClusterClient, createClusterClient } from './client.ts';
import { digestOf } from './content.ts';
import { converge } from './converge.ts';
import { type Lease, loadState, takeLease, targetOf } from './store.ts';
import { writesOf } from './verdict.ts';

const LEASE_RENEWAL_MS = 15 * SECOND;
/** With the number of tries, a wait of four minutes, inside D1's 1,000 queries per invocation. */
const LEASE_POLL_MS = 400;
const MAX_LEASE_TRIES = 600;

function idle(outcome: Outcome, writes: Writes): Report {
  const now = new Date().toISOString();
  return { started_at: now, finished_at: now, outcome, writes, actions: [], missing_privileges: [], warnings: [] };
}

/** Keeps the lease alive for as long as the run makes calls, and makes none once it is lost. */
function underLease(client: ClusterClient, lease: Lease): ClusterClient {
  let renewedAt = Date.now();
  let isHeld = Promise.resolve(true);
  return async (method, path, request) => {
    if (Date.now() - renewedAt > LEASE_RENEWAL_MS) {
      renewedAt = Date.now();
      isHeld = lease.renew();
    }
    if (await isHeld) return client(method, path, request);
    return { status: 0, ok: false, body: undefined, problem: 'another run has taken over' };
  };
}

async function run(client: ClusterClient, settings: Settings, lease: Lease): Promise<Report> {
  const startedAt = new Date().toISOString();
  const { state, findings } = await converge(underLease(client, lease), settings, lease.state).catch(async (error) => {
    await lease.release(lease.state);
    throw error;
  });
  const report = { started_at: startedAt, finished_at: new Date().toISOString(), ...findings };
  const { outcome, problem, actions, warnings, writes } = report;
  const lastReport = digestOf(findings);
  const isNews = lastReport !== state.carried.lastReport || actions.some(({ result }) => result === 'done');
  await lease.release({ ...state, carried: { ...state.carried, lastReport } }, isNews ? report : undefined);

  const trouble =
    problem ??
    writes.waiting ??
    actions.find((action) => action.problem)?.problem ??
    warnings.find(({ severity }) => severity === 'error')?.message;
  if (isNews && (trouble || outcome !== 'converged')) {
    log[trouble ? 'warn' : 'info']('cluster_reconciled', { outcome, actions: actions.length, problem: trouble });
  }
  return report;
}

/** While another run holds the lease, the outcome is `busy` at once, unless `wait` asks for a turn after it. */
export async function reconcile(env: Env, settings: Settings, { wait = false } = {}): Promise<Report> {
  if (!settings.cluster) return idle('no_cluster', { ready: true });
  if (settings.clusterSetup === 'off') return idle('off', { ready: true });
  const target = targetOf(settings);
  for (let tries = 1; ; tries++) {
    const lease = await takeLease(env.DB, target);
    if (lease) return run(createClusterClient(settings.cluster, env), settings, lease);
    if (!wait || tries === MAX_LEASE_TRIES) return idle('busy', writesOf((await loadState(env.DB, target)).readiness));
    await new Promise((resolve) => setTimeout(resolve, LEASE_POLL_MS));
  }
}
