// This file reports the cluster's state and what the reconciler would change. It writes nothing to the cluster or to
// D1.

import type { ClusterStatus } from '../api/cluster.ts';
import type { Env } from '../platform/env.ts';
import type { Settings } from '../settings/settings.ts';
import { createClusterClient } from './client.ts';
import { parseDeclaration } from './declaration/parse.ts';
import { describeAction } from './plan/action.ts';
import { writesOf } from './profile.ts';
import { loadDeploymentId, loadReports, loadState, targetOf } from './store.ts';
import { survey } from './survey.ts';

/** When there is no plan to report them in, the faults in LIFECYCLE are added to the status's `problem`. */
function problemWithoutPlan({ lifecycle }: Settings, cause: string | undefined): string | undefined {
  const { faults } = parseDeclaration(lifecycle);
  const invalid = faults.length ? `LIFECYCLE is not valid: ${faults.join(' ')}` : undefined;
  return [cause, invalid].filter(Boolean).join('. Also, ') || undefined;
}

export async function clusterStatus(env: Env, settings: Settings): Promise<ClusterStatus> {
  const { cluster, clusterFault, clusterSetup, namespace } = settings;
  const unobserved: ClusterStatus = {
    configured: Boolean(cluster ?? clusterFault),
    setup: clusterSetup,
    url: cluster?.url,
    namespace,
    writes: { ready: !clusterFault, waiting: clusterFault },
    missing_privileges: [],
    plan: [],
    warnings: [],
    streams: [],
    reports: [],
  };
  if (!cluster || clusterSetup === 'off') return { ...unobserved, problem: problemWithoutPlan(settings, clusterFault) };

  const target = targetOf(settings);
  const [{ readiness, memory, lastRunAt }, reports, deployment] = await Promise.all([
    loadState(env.DB, target),
    loadReports(env.DB, target),
    loadDeploymentId(env.DB),
  ]);
  // Whether events are being written is reported from the reconciler's stored state, which the queue consumer obeys.
  const lastRun = lastRunAt ? new Date(lastRunAt).toISOString() : undefined;
  const stored = { ...unobserved, deployment, writes: writesOf(readiness), last_run_at: lastRun, reports };
  const found = await survey(
    { client: createClusterClient(cluster, env), settings, deployment },
    { ...memory, fieldCheck: undefined },
  );
  if ('problem' in found) {
    const problem = problemWithoutPlan(settings, found.problem);
    return { ...stored, reachable: found.reachable, problem, missing_privileges: found.missingPrivileges };
  }
  const { plan } = found;
  return {
    ...stored,
    reachable: true,
    problem: plan.problem,
    cluster: plan.cluster,
    owner: plan.owner,
    missing_privileges: plan.missingPrivileges,
    plan: plan.actions.map(describeAction),
    warnings: plan.warnings,
    streams: plan.streams,
  };
}
