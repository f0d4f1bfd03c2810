// How the cluster stands now and what a run would do. It writes nothing, to the cluster or to D1.
import type { Env } from '../env.ts';
import type { Settings } from '../settings.ts';
import type { ClusterStatus } from './api-types.ts';
import { createClusterClient } from './client.ts';
import { parseDeclaration } from './declaration/parse.ts';
import { observe } from './observe/observe.ts';
import { ObservationError } from './observe/reader.ts';
import { describeStep, makePlan } from './plan/plan.ts';
import { loadReports, loadState, targetOf } from './store.ts';
import { declarationProblem, privilegesBehind, writesOf } from './verdict.ts';

export async function clusterStatus(env: Env, settings: Settings): Promise<ClusterStatus> {
  const { cluster, clusterSetup, namespace } = settings;
  const { declaration, faults } = parseDeclaration(settings.lifecycle);
  const invalid = declarationProblem(faults);
  const unobserved: ClusterStatus = {
    configured: Boolean(cluster),
    setup: clusterSetup,
    url: cluster?.url,
    namespace,
    problem: invalid,
    writes: { ready: true },
    missing_privileges: [],
    plan: [],
    warnings: [],
    streams: [],
    reports: [],
  };
  if (!cluster || clusterSetup === 'off') return unobserved;

  const target = targetOf(settings);
  const [{ readiness, carried, lastRunAt }, reports] = await Promise.all([
    loadState(env.DB, target),
    loadReports(env.DB, target),
  ]);
  // The sink goes by what the last run stored, so that is what decides whether events flow.
  const lastRun = lastRunAt ? new Date(lastRunAt).toISOString() : undefined;
  const stored = { ...unobserved, writes: writesOf(readiness), last_run_at: lastRun, reports };
  try {
    const { seen } = await observe(createClusterClient(cluster, env), settings, carried.probed);
    const plan = makePlan({ seen, settings, declaration, notes: carried.notes, now: Date.now() });
    return {
      ...stored,
      reachable: true,
      problem: invalid ?? plan.problem,
      cluster: plan.cluster,
      missing_privileges: plan.missingPrivileges,
      plan: invalid ? [] : plan.steps.map(describeStep),
      warnings: invalid ? [] : plan.warnings,
      streams: plan.streams,
    };
  } catch (error) {
    if (!(error instanceof ObservationError)) throw error;
    const problem = [error.message, invalid].filter(Boolean).join('. Also, ');
    return { ...stored, reachable: error.reachable, problem, missing_privileges: privilegesBehind(error) };
  }
}
