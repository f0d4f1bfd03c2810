// One run: observe, plan and apply, and again until a look at the cluster finds nothing new to do.

import type { Settings } from '../settings.ts';
import type { ActionResult, Outcome, Report } from './api-types.ts';
import { applySteps } from './apply.ts';
import type { ClusterClient } from './client.ts';
import { parseDeclaration } from './declaration/parse.ts';
import { observe } from './observe/observe.ts';
import { ObservationError } from './observe/reader.ts';
import { describeStep, makePlan, type Plan } from './plan/plan.ts';
import { type Step, subjectOf, warning } from './plan/step.ts';
import type { State } from './store.ts';
import { declarationProblem, explainWait, privilegesBehind, writesOf } from './verdict.ts';

/** Templates first, then the rollovers that they call for, then what those leave to attach. */
const MAX_PASSES = 3;

export interface Run {
  state: State;
  findings: Omit<Report, 'started_at' | 'finished_at'>;
}

const idOf = (step: Pick<Step, 'action' | 'kind' | 'name'>): string =>
  `${step.action.replace('create', 'update')} ${subjectOf(step)}`;

function outcomeOf(plan: Plan, actions: ActionResult[]): Outcome {
  if (plan.problem) return 'failed';
  if (actions.some(({ result }) => result === 'planned')) return 'planned';
  if (plan.steps.length || actions.some(({ result }) => result !== 'done')) return 'incomplete';
  return actions.length ? 'changed' : 'converged';
}

function finished(plan: Plan, actions: ActionResult[], settings: Settings, carried: State['carried']): Run {
  const done = new Set(actions.filter(({ result }) => result === 'done').map(idOf));
  const undone = plan.steps
    .filter((step) => done.has(idOf(step)))
    .map(({ name }) => {
      const message = `${name} was written, but the cluster still shows it otherwise.`;
      return warning('change_had_no_effect', message, 'If this lasts, see what else writes it in the plan.');
    });
  const obstacle = actions.find(({ kind, problem }) => problem && kind !== 'policy')?.problem;
  const readiness = plan.problem ? plan.readiness : explainWait(plan.readiness, settings, obstacle);
  const findings = {
    outcome: outcomeOf(plan, actions),
    problem: plan.problem,
    cluster: plan.cluster,
    writes: writesOf(readiness),
    actions,
    missing_privileges: plan.missingPrivileges,
    warnings: [...plan.warnings, ...undone],
  };
  return { state: { readiness, carried }, findings };
}

/** A way of writing that was known stays known, so that an outage or a slip in LIFECYCLE does not stop the sink. */
function failed(problem: string, state: State, rest: Partial<Run['findings']> = {}): Run {
  const readiness = 'profile' in state.readiness ? state.readiness : { waiting: problem };
  const writes = writesOf(readiness);
  return {
    state: { ...state, readiness },
    findings: { outcome: 'failed', problem, writes, actions: [], missing_privileges: [], warnings: [], ...rest },
  };
}

export async function converge(client: ClusterClient, settings: Settings, before: State): Promise<Run> {
  const { declaration, faults } = parseDeclaration(settings.lifecycle);
  const invalid = declarationProblem(faults);
  if (invalid) return failed(invalid, before);

  const carried = { ...before.carried };
  const actions: ActionResult[] = [];
  try {
    for (let pass = 0; ; pass++) {
      const { seen, probed } = await observe(client, settings, carried.probed);
      const plan = makePlan({ seen, settings, declaration, notes: carried.notes, now: Date.now() });
      Object.assign(carried, { probed, notes: plan.notes });
      if (settings.clusterSetup === 'plan') {
        const planned = plan.steps.map((step): ActionResult => ({ ...describeStep(step), result: 'planned' }));
        return finished(plan, planned, settings, carried);
      }
      const tried = new Set(actions.map(idOf));
      const fresh = pass < MAX_PASSES ? plan.steps.filter((step) => !tried.has(idOf(step))) : [];
      const results = await applySteps(client, fresh, actions, carried.notes);
      actions.push(...results);
      if (!results.some(({ result }) => result === 'done')) return finished(plan, actions, settings, carried);
    }
  } catch (error) {
    if (!(error instanceof ObservationError)) throw error;
    return failed(error.message, { ...before, carried }, { actions, missing_privileges: privilegesBehind(error) });
  }
}
