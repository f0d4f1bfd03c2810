// A pure function from what was seen and what is declared to what must be done. No step deletes anything.

import type { ClusterSummary, MissingPrivilege, PlannedAction, StreamStatus, Warning } from '../api-types.ts';
import type { Notes } from '../carried.ts';
import type { Readiness } from '../profile.ts';
import { planAdvice } from './advice.ts';
import { planAliases } from './aliases.ts';
import { planOwnTemplates } from './own-templates.ts';
import { planPolicies } from './policies.ts';
import { missingPrivileges, refusalOf } from './privileges.ts';
import { readinessOf } from './readiness.ts';
import { holdShorterRetention } from './retention.ts';
import { planRivals } from './rivals.ts';
import { type Inputs, layoutProblem, type Situation, situationOf } from './situation.ts';
import { type Findings, type Step, warning } from './step.ts';
import { statusOfStream } from './stream-status.ts';
import { planStuck } from './stuck.ts';
import { planTarget } from './targets.ts';

/** With the next two, keeps a report far under D1's 2 MB a row. */
const MAX_LISTED_CHANGES = 40;
const MAX_LISTED_PER_WARNING_CODE = 50;
const MAX_INDEX_ACTIONS_PER_PASS = 100;

export interface Plan {
  cluster: ClusterSummary;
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

function summaryOf({ seen, layout, targets, topology }: Situation): ClusterSummary {
  const { flavour, version, features, lifecycle } = seen;
  const templates = [...new Set(targets.map(({ provider }) => provider))];
  return { flavour, version, lifecycle_engine: lifecycle.engine, layout, templates, features, tiers: topology.nodes };
}

/** Errors first, none twice, and a bounded number of each kind. */
function listed(warnings: Warning[]): Warning[] {
  const distinct = new Map(warnings.map((each) => [each.message, each]));
  const bounded = [...Map.groupBy(distinct.values(), ({ code }) => code).values()].flatMap((group) => {
    const more = group.slice(MAX_LISTED_PER_WARNING_CODE);
    const summary = more.slice(0, 1).map((each) => ({ ...each, message: `${more.length} more of this kind.` }));
    return [...group.slice(0, MAX_LISTED_PER_WARNING_CODE), ...summary];
  });
  return bounded.sort((first, second) => first.severity.localeCompare(second.severity));
}

function stepsIn(situation: Situation, findings: Findings[]): Step[] {
  const all = findings
    .flatMap(({ steps = [] }) => steps)
    .map((step) => ({ ...step, blocked: refusalOf(situation, step) ?? step.blocked }));
  const onIndices = all.filter(({ stream }) => stream).sort((a, b) => Number(!!a.blocked) - Number(!!b.blocked));
  return [...all.filter(({ stream }) => !stream), ...onIndices.slice(0, MAX_INDEX_ACTIONS_PER_PASS)];
}

function notesKept({ notes, streams }: Situation, findings: Findings[]): Notes {
  const names = new Set(streams.flatMap(({ name, indices }) => [name, ...indices.map((index) => index.name)]));
  const current = Object.entries(notes).filter(([key]) => names.has(key.slice(key.indexOf(' ') + 1)));
  return Object.assign(Object.fromEntries(current), ...findings.map((found) => found.notes));
}

export function makePlan(inputs: Inputs): Plan {
  const { situation, warnings: held } = holdShorterRetention(situationOf(inputs));
  const problem = layoutProblem(situation);
  const refused = inputs.seen.refusals.map((refusal) =>
    warning('read_refused', `The cluster refused a read: ${refusal}`, 'Grant the privileges in docs/lifecycle.md.'),
  );
  const findings = problem
    ? []
    : [
        { warnings: [...held, ...refused] },
        planPolicies(situation),
        planOwnTemplates(situation),
        planAliases(situation),
        ...situation.targets.flatMap((target) => planTarget(situation, target)),
        ...planStuck(situation),
        planRivals(situation),
        planAdvice(situation),
      ];
  return {
    cluster: summaryOf(situation),
    problem,
    steps: stepsIn(situation, findings),
    warnings: listed(findings.flatMap(({ warnings = [] }) => warnings)),
    missingPrivileges: missingPrivileges(situation),
    streams: situation.streams.map((stream) => statusOfStream(situation, stream)),
    readiness: problem ? { waiting: problem } : readinessOf(situation),
    notes: notesKept(situation, findings),
  };
}

/** A step as users see it. */
export function describeStep({ action, kind, name, reason, changes, blocked }: Step): PlannedAction {
  const omitted = changes.length - MAX_LISTED_CHANGES;
  const shown = changes.slice(0, MAX_LISTED_CHANGES);
  return { action, kind, name, reason, changes: shown, changes_omitted: omitted > 0 ? omitted : undefined, blocked };
}
