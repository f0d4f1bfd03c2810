// A pure function from what was seen and what is declared to what must be done. No step deletes anything.

import type { ClusterSummary, MissingPrivilege, Owner, StreamStatus, Warning } from '../../api/cluster.ts';
import type { Notes } from '../memory.ts';
import type { Readiness } from '../profile.ts';
import { adviceOn } from './advice.ts';
import { withApplicableDeclaration } from './applicable.ts';
import type { Context } from './context.ts';
import { layoutProblem } from './layout-problem.ts';
import { planPolicies } from './lifecycle/policies.ts';
import { planStuck } from './lifecycle/stuck.ts';
import { underOwnership, warningsOnId } from './ownership.ts';
import { missingPrivileges, withinPrivileges } from './privileges.ts';
import { readinessOf } from './readiness.ts';
import { type Findings, type Step, warning } from './step.ts';
import { planRolloverAliases } from './streams/rollover-aliases.ts';
import { statusOfStream } from './streams/status.ts';
import { planTarget } from './targets.ts';
import { planCompetingTemplates } from './templates/competing.ts';
import { planOwnTemplates } from './templates/own-templates.ts';

/** These help to keep a report far under D1's 2 MB a row, and a run inside a Worker's subrequests. */
const MAX_LISTED_PER_WARNING_CODE = 50;
const MAX_INDEX_ACTIONS_PER_PASS = 100;

export interface Plan {
  cluster: ClusterSummary;
  owner?: Owner;
  /** Why nothing could be planned. */
  problem?: string;
  /** Each comes after those that it needs. */
  steps: Step[];
  warnings: Warning[];
  missingPrivileges: MissingPrivilege[];
  streams: StreamStatus[];
  readiness: Readiness;
  /** What is still worth knowing at the next run. */
  notes: Notes;
}

function summaryOf({ seen, layout, targets, topology }: Context): ClusterSummary {
  const { flavour, version, features, lifecycle } = seen;
  const templates = [...new Set(targets.map(({ provider }) => provider))];
  return { flavour, version, lifecycle_engine: lifecycle.engine, layout, templates, features, tiers: topology.nodes };
}

/** Errors first, none twice, and a bounded number of each kind. */
function warningsToReport(warnings: Warning[]): Warning[] {
  const distinct = new Map(warnings.map((each) => [each.message, each]));
  const bounded = [...Map.groupBy(distinct.values(), ({ code }) => code).values()].flatMap((group) => {
    const more = group.slice(MAX_LISTED_PER_WARNING_CODE);
    const summary = more.slice(0, 1).map((each) => ({ ...each, message: `${more.length} more of this kind.` }));
    return [...group.slice(0, MAX_LISTED_PER_WARNING_CODE), ...summary];
  });
  return bounded.sort((first, second) => first.severity.localeCompare(second.severity));
}

function stepsIn(context: Context, findings: Findings[]): Step[] {
  const all = findings.flatMap(({ steps = [] }) => steps).map((step) => withinPrivileges(context, step));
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
    return { ...description, problem, steps: [], warnings: [], readiness: { waiting: problem }, notes: context.notes };
  }

  const findings = [
    planPolicies(context),
    planOwnTemplates(context),
    planRolloverAliases(context),
    ...context.targets.flatMap((target) => planTarget(context, target)),
    ...planStuck(context),
    planCompetingTemplates(context),
  ];
  const { owner, steps, refusal } = underOwnership(context, stepsIn(context, findings), isWhole);
  const refusedReads = context.seen.refusals.map((reason) =>
    warning('read_refused', `The cluster refused a read: ${reason}`, 'Grant the privileges in docs/cluster-access.md.'),
  );
  // Advice on a declaration that is not being applied would mislead.
  const advice = [...warningsOnId(context), ...(refusal ? [refusal] : adviceOn(context))];
  return {
    ...description,
    owner,
    steps,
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
