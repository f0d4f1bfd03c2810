// This file runs the reconciler, which reads the cluster, plans changes to its templates and policies, and applies
// them. It repeats that until it finds nothing new to do.

import type { ActionResult, PlannedAction, Report, RunResult } from '../api/cluster.ts';
import type { Settings } from '../settings/settings.ts';
import { applyActions, asPlanned } from './apply.ts';
import type { Memory } from './memory.ts';
import { subjectOf, warning } from './plan/action.ts';
import type { Plan } from './plan/plan.ts';
import { type Readiness, writesOf } from './profile.ts';
import type { State } from './store.ts';
import { type FailedSurvey, type Reconciler, survey } from './survey.ts';

/**
 * The reconciler needs up to three passes over the cluster: one for templates, one for rollovers, and one to attach
 * policies to new indices.
 */
const MAX_PASSES = 3;
/**
 * Events are still indexed when an index reaches its field limit or ILM or ISM has stopped, so only a warning in
 * `apm-edge status` can show either.
 */
const SILENT_TROUBLE = ['field_limit_reached', 'lifecycle_stopped'];

interface Run {
  state: State;
  findings: Omit<Report, 'started_at' | 'finished_at'>;
}

/**
 * The reconciler tries each action once per run, by this key. Creating and updating a template or policy count as one
 * action, but an index can have several.
 */
const actionKeyOf = ({ action, kind, name, changes }: PlannedAction): string =>
  `${action.replace('create', 'update')} ${subjectOf({ kind, name })} ${kind === 'index' && changes[0]?.path}`;

function runResultOf({ problem, actions, warnings }: Plan, results: ActionResult[]): RunResult {
  if (problem) return 'failed';
  if (results.some(({ result }) => result === 'planned')) return 'planned';
  const isFaulty = warnings.some(({ code }) => code === 'lifecycle_invalid');
  if (isFaulty || actions.length || results.some(({ result }) => result !== 'done')) return 'incomplete';
  return results.length ? 'changed' : 'converged';
}

/** If events are waiting for an index template or an alias, adds the reason why the reconciler did not create it. */
function explainWait({ readiness, problem }: Plan, results: ActionResult[], { clusterSetup }: Settings): Readiness {
  const obstacle = results.find(({ problem, kind }) => problem && kind !== 'policy')?.problem;
  const why = clusterSetup === 'plan' ? 'CLUSTER_SETUP is plan, so nothing is installed' : obstacle;
  return 'waiting' in readiness && why && !problem ? { waiting: `${readiness.waiting}: ${why}` } : readiness;
}

function runEndingWith(plan: Plan, results: ActionResult[], settings: Settings, memory: Memory): Run {
  const done = new Set(results.filter(({ result }) => result === 'done').map(actionKeyOf));
  const withoutEffect = plan.actions
    .filter((action) => done.has(actionKeyOf(action)))
    .map(({ name }) => {
      const message = `${name} was written, but the cluster still shows it otherwise.`;
      return warning('change_had_no_effect', message, 'If this lasts, see what else writes it in the plan.');
    });
  const readiness = explainWait(plan, results, settings);
  const stuckIndices = plan.streams.flatMap(({ indices }) => indices).filter(({ problem }) => problem).length;
  const findings = {
    outcome: runResultOf(plan, results),
    problem: plan.problem,
    cluster: plan.cluster,
    owner: plan.owner,
    writes: writesOf(readiness),
    actions: results,
    missing_privileges: plan.missingPrivileges,
    warnings: [...plan.warnings, ...withoutEffect],
  };
  const warnings = plan.warnings.filter(({ code }) => SILENT_TROUBLE.includes(code));
  return { state: { readiness, memory: { ...memory, stuckIndices, warnings } }, findings };
}

/** If the cluster cannot be read, what was last learnt about its mappings is kept, so that events are still written. */
function runWithoutPlan({ problem, missingPrivileges }: FailedSurvey, results: ActionResult[], state: State): Run {
  const readiness = 'profile' in state.readiness ? state.readiness : { waiting: problem };
  const writes = writesOf(readiness);
  return {
    state: { ...state, readiness },
    findings: {
      outcome: 'failed',
      problem,
      writes,
      actions: results,
      missing_privileges: missingPrivileges,
      warnings: [],
    },
  };
}

export async function converge(reconciler: Reconciler, before: State): Promise<Run> {
  const { client, settings } = reconciler;
  const memory = { ...before.memory };
  const results: ActionResult[] = [];
  for (let pass = 0; ; pass++) {
    const found = await survey(reconciler, memory);
    if ('problem' in found) return runWithoutPlan(found, results, { ...before, memory });
    const { plan, cached } = found;
    Object.assign(memory, { ...cached, notes: plan.notes });
    if (settings.clusterSetup === 'plan') return runEndingWith(plan, plan.actions.map(asPlanned), settings, memory);

    const tried = new Set(results.map(actionKeyOf));
    const fresh = pass < MAX_PASSES ? plan.actions.filter((action) => !tried.has(actionKeyOf(action))) : [];
    const applied = await applyActions(client, fresh, results, memory.notes);
    results.push(...applied);
    if (!applied.some(({ result }) => result === 'done')) return runEndingWith(plan, results, settings, memory);
  }
}
