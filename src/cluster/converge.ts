// One run: observe, plan and apply, and again until a look at the cluster finds nothing new to do.

import type { ActionResult, Report, RunResult } from '../api/cluster.ts';
import type { Settings } from '../settings/settings.ts';
import { applySteps, asPlanned } from './apply.ts';
import type { Memory } from './memory.ts';
import type { Plan } from './plan/plan.ts';
import { type Step, subjectOf, warning } from './plan/step.ts';
import { type Readiness, writesOf } from './profile.ts';
import type { State } from './store.ts';
import { type FailedSurvey, type Reconciler, survey } from './survey.ts';

/** Templates first, then the rollovers that they call for, then what those leave to attach. */
const MAX_PASSES = 3;

interface Run {
  state: State;
  findings: Omit<Report, 'started_at' | 'finished_at'>;
}

/** Creating an object and updating it count as one action, which a run tries once. */
const actionKeyOf = (step: Pick<Step, 'action' | 'kind' | 'name'>): string =>
  `${step.action.replace('create', 'update')} ${subjectOf(step)}`;

function outcomeOf({ problem, steps, warnings }: Plan, actions: ActionResult[]): RunResult {
  if (problem) return 'failed';
  if (actions.some(({ result }) => result === 'planned')) return 'planned';
  const isFaulty = warnings.some(({ code }) => code === 'lifecycle_invalid');
  if (isFaulty || steps.length || actions.some(({ result }) => result !== 'done')) return 'incomplete';
  return actions.length ? 'changed' : 'converged';
}

/** When events wait for something, adds why this run has not provided it. */
function explainWait({ readiness, problem }: Plan, actions: ActionResult[], { clusterSetup }: Settings): Readiness {
  const obstacle = actions.find((action) => action.problem && action.kind !== 'policy')?.problem;
  const why = clusterSetup === 'plan' ? 'CLUSTER_SETUP is plan, so nothing is installed' : obstacle;
  return 'waiting' in readiness && why && !problem ? { waiting: `${readiness.waiting}: ${why}` } : readiness;
}

function runEndingWith(plan: Plan, actions: ActionResult[], settings: Settings, memory: Memory): Run {
  const done = new Set(actions.filter(({ result }) => result === 'done').map(actionKeyOf));
  const withoutEffect = plan.steps
    .filter((step) => done.has(actionKeyOf(step)))
    .map(({ name }) => {
      const message = `${name} was written, but the cluster still shows it otherwise.`;
      return warning('change_had_no_effect', message, 'If this lasts, see what else writes it in the plan.');
    });
  const readiness = explainWait(plan, actions, settings);
  const stuckIndices = plan.streams.flatMap(({ indices }) => indices).filter(({ problem }) => problem).length;
  const findings = {
    outcome: outcomeOf(plan, actions),
    problem: plan.problem,
    cluster: plan.cluster,
    owner: plan.owner,
    writes: writesOf(readiness),
    actions,
    missing_privileges: plan.missingPrivileges,
    warnings: [...plan.warnings, ...withoutEffect],
  };
  return { state: { readiness, memory: { ...memory, stuckIndices } }, findings };
}

/** A way of writing that was known stays known, so that a run which cannot see the cluster does not stop the sink. */
function runWithoutPlan({ problem, missingPrivileges }: FailedSurvey, actions: ActionResult[], state: State): Run {
  const readiness = 'profile' in state.readiness ? state.readiness : { waiting: problem };
  const writes = writesOf(readiness);
  return {
    state: { ...state, readiness },
    findings: { outcome: 'failed', problem, writes, actions, missing_privileges: missingPrivileges, warnings: [] },
  };
}

export async function converge(reconciler: Reconciler, before: State): Promise<Run> {
  const { client, settings } = reconciler;
  const memory = { ...before.memory };
  const actions: ActionResult[] = [];
  for (let pass = 0; ; pass++) {
    const found = await survey(reconciler, memory);
    if ('problem' in found) return runWithoutPlan(found, actions, { ...before, memory });
    const { plan, probed } = found;
    Object.assign(memory, { probed, notes: plan.notes });
    if (settings.clusterSetup === 'plan') return runEndingWith(plan, plan.steps.map(asPlanned), settings, memory);

    const tried = new Set(actions.map(actionKeyOf));
    const fresh = pass < MAX_PASSES ? plan.steps.filter((step) => !tried.has(actionKeyOf(step))) : [];
    const results = await applySteps(client, fresh, actions, memory.notes);
    actions.push(...results);
    if (!results.some(({ result }) => result === 'done')) return runEndingWith(plan, actions, settings, memory);
  }
}
