// The reconciler's plan is a pure function from the cluster's state and the LIFECYCLE setting to a list of actions.
//
// Its invariant: no action brings any document's deletion forward unless ALLOW_SHORTER_RETENTION is set. An index that
// has no lifecycle policy yet counts as having the retention in force for its kind of data, and a write index as one
// that may roll over at any time. `lifecycle/retention-guard.ts` enforces this, and
// `test/cluster/invariant.large.test.ts` checks it.

import type { ClusterSummary, MissingPrivilege, Owner, StreamStatus, Warning } from '../../api/cluster.ts';
import type { Notes } from '../memory.ts';
import type { Readiness } from '../profile.ts';
import { type Action, type Findings, warning } from './action.ts';
import { adviceOn, fieldLimitWarning } from './advice.ts';
import { withApplicableDeclaration } from './applicable.ts';
import type { Context } from './context.ts';
import { layoutProblem } from './layout-problem.ts';
import { planPolicies } from './lifecycle/policies.ts';
import { guardSetUp } from './lifecycle/set-up-guard.ts';
import { planStuck } from './lifecycle/stuck.ts';
import { underOwnership, warningsOnId } from './ownership.ts';
import { missingPrivileges, withinPrivileges } from './privileges.ts';
import { readinessOf } from './readiness.ts';
import { planRolloverAliases } from './streams/rollover-aliases.ts';
import { statusOfStream } from './streams/status.ts';
import { planTarget } from './targets.ts';
import { planCompetingTemplates } from './templates/competing.ts';
import { planOwnTemplates } from './templates/own-templates.ts';

/**
 * These limits keep the reconciler's stored report well under D1's 2 MB a row, and each run of the reconciler within a
 * Worker's limit on subrequests.
 */
const MAX_LISTED_PER_WARNING_CODE = 50;
const MAX_INDEX_ACTIONS_PER_PASS = 100;

export interface Plan {
  cluster: ClusterSummary;
  owner?: Owner;
  /** If no changes to the cluster could be planned, `problem` says why. */
  problem?: string;
  /** Each planned change to the cluster comes after the changes that it depends on. */
  actions: Action[];
  warnings: Warning[];
  missingPrivileges: MissingPrivilege[];
  streams: StreamStatus[];
  readiness: Readiness;
  /** The reconciler stores these notes of the changes that it has tried, so that it does not try them again. */
  notes: Notes;
}

function summaryOf({ seen, layout, targets, topology }: Context): ClusterSummary {
  const { flavour, version, features, lifecycle } = seen;
  const templates = [...new Set(targets.map(({ provider }) => provider))];
  return { flavour, version, lifecycle_engine: lifecycle.engine, layout, templates, features, tiers: topology.nodes };
}

/** Returns the warnings with errors first, without duplicates, and with a bounded number for each code. */
function warningsToReport(warnings: Warning[]): Warning[] {
  const distinct = new Map(warnings.map((each) => [each.message, each]));
  const bounded = [...Map.groupBy(distinct.values(), ({ code }) => code).values()].flatMap((group) => {
    const more = group.slice(MAX_LISTED_PER_WARNING_CODE);
    const summary = more.slice(0, 1).map((each) => ({ ...each, message: `${more.length} more of this kind.` }));
    return [...group.slice(0, MAX_LISTED_PER_WARNING_CODE), ...summary];
  });
  return bounded.sort((first, second) => first.severity.localeCompare(second.severity));
}

function actionsIn(context: Context, findings: Findings[]): Action[] {
  const allowed = findings.flatMap(({ actions = [] }) => actions).map((action) => withinPrivileges(context, action));
  const all = guardSetUp(context, allowed);
  const onIndices = all.filter(({ stream }) => stream).sort((a, b) => Number(!!a.blocked) - Number(!!b.blocked));
  return [...all.filter(({ stream }) => !stream), ...onIndices.slice(0, MAX_INDEX_ACTIONS_PER_PASS)];
}

function notesKept({ notes, streams }: Context, findings: Findings[]): Notes {
  const names = new Set(streams.flatMap(({ name, indices }) => [name, ...indices.map((index) => index.name)]));
  const current = Object.entries(notes).filter(([key]) => names.has(key.slice(key.indexOf(' ') + 1)));
  return Object.assign(Object.fromEntries(current), ...findings.map((found) => found.notes));
}

export function makePlan(declared: Context): Plan {
  const { context, warnings: withheld, isWhole } = withApplicableDeclaration(declared);
  const description = {
    cluster: summaryOf(context),
    missingPrivileges: missingPrivileges(context),
    streams: context.streams.map((stream) => statusOfStream(declared, stream)),
  };
  const problem = layoutProblem(context);
  if (problem) {
    return {
      ...description,
      problem,
      actions: [],
      warnings: [],
      readiness: { waiting: problem },
      notes: context.notes,
    };
  }

  const findings = [
    planPolicies(context),
    planOwnTemplates(context),
    planRolloverAliases(context),
    ...context.targets.flatMap((target) => planTarget(context, target)),
    ...planStuck(context),
    planCompetingTemplates(context),
  ];
  const { owner, actions, refusal } = underOwnership(context, actionsIn(context, findings), isWhole);
  const refusedReads = context.seen.refusals.map((reason) =>
    warning('read_refused', `The cluster refused a read: ${reason}`, 'Grant the privileges in docs/cluster-access.md.'),
  );
  // A deployment that does not own the templates gets no advice on its LIFECYCLE setting, which is not being applied.
  const advice = [
    ...warningsOnId(context),
    ...context.seen.fullIndices.map(fieldLimitWarning),
    ...(refusal ? [refusal] : adviceOn(context)),
  ];
  return {
    ...description,
    owner,
    actions,
    warnings: warningsToReport([
      ...withheld,
      ...refusedReads,
      ...findings.flatMap(({ warnings = [] }) => warnings),
      ...advice,
    ]),
    readiness: readinessOf(context),
    notes: notesKept(context, findings),
  };
}
