import type { Command } from 'commander';
import type { ActionResult, Change, ClusterStatus, PlannedAction, Report } from '../../cluster/api-types.ts';
import { callApi, type ServerOptions, withServerOptions } from '../api.ts';
import { EXIT } from '../errors.ts';
import { examples, print, progress, table } from '../output.ts';

const NOT_MANAGED = {
  no_cluster: 'No cluster is set, so documents go to the preview store. Set ELASTICSEARCH_URL.',
  off: 'CLUSTER_SETUP is off, so the cluster is left as it is.',
};

function changeLine({ path, from, to }: Change): string {
  if (from === undefined) return `    + ${path}: ${to}`;
  return to === undefined ? `    - ${path}: ${from}` : `    ~ ${path}: ${from} → ${to}`;
}

function actionLines(action: PlannedAction & Partial<ActionResult>): string[] {
  const obstacle = action.problem ?? action.blocked;
  return [
    `${action.result ? `${action.result}: ` : ''}${action.action} ${action.kind.replace('_', ' ')} ${action.name}: ${action.reason}`,
    ...(obstacle ? [`    ! ${obstacle}`] : []),
    ...(action.result ? [] : action.changes.map(changeLine)),
    ...(action.changes_omitted && !action.result ? [`    and ${action.changes_omitted} more`] : []),
  ];
}

function findings({
  cluster,
  problem,
  writes,
  missing_privileges,
  warnings,
}: Report | ClusterStatus): (string | undefined)[] {
  return [
    cluster &&
      `Cluster: ${cluster.flavour} ${cluster.version}, ${cluster.layout}, lifecycle by ${cluster.lifecycle_engine}`,
    problem && `Problem: ${problem}`,
    writes.waiting && `Events are waiting: ${writes.waiting}`,
    ...missing_privileges.map(
      ({ privilege, indices, needed_for }) =>
        `Missing privilege: ${privilege}${indices ? ` on ${indices.join(', ')}` : ''} (${needed_for})`,
    ),
    ...warnings.map(({ severity, message, fix }) => `${severity}: ${message}\n    fix: ${fix}`),
  ];
}

async function plan(options: ServerOptions): Promise<void> {
  const status = await callApi<ClusterStatus>(options, 'GET', '/admin/cluster');
  const streams = status.streams.map(({ name, phase, tier, retention, write_index }) => [
    name,
    phase,
    tier,
    retention,
    write_index,
  ]);
  print(options, status, () => {
    if (!status.configured || status.setup === 'off') return [NOT_MANAGED[status.configured ? 'off' : 'no_cluster']];
    if (status.problem) return findings(status);
    const actions = status.plan.length ? status.plan.flatMap(actionLines) : ['Nothing to change.'];
    return [
      ...actions,
      '',
      ...findings(status),
      '',
      table(['stream', 'phase', 'tier', 'retention', 'write index'], streams, 'No stream exists yet.'),
    ];
  });
  if (status.problem) process.exitCode = EXIT.failed;
}

async function apply(options: ServerOptions): Promise<void> {
  progress('Reconciling…');
  const report = await callApi<Report>(options, 'POST', '/admin/cluster/reconcile');
  const { outcome } = report;
  print(options, report, () =>
    outcome === 'off' || outcome === 'no_cluster'
      ? [NOT_MANAGED[outcome]]
      : [...report.actions.flatMap(actionLines), ...findings(report), `Outcome: ${outcome}`],
  );
  if (outcome !== 'converged' && outcome !== 'changed') process.exitCode = EXIT.failed;
}

export function addClusterCommands(program: Command): void {
  const cluster = program
    .command('cluster')
    .description("see or make the changes that bring the cluster's templates and lifecycle in line");
  withServerOptions(cluster.command('plan'))
    .description('show the changes as a diff, and each stream, without writing anything')
    .addHelpText('after', examples('cluster plan', 'cluster plan --json'))
    .action(plan);
  withServerOptions(cluster.command('apply'))
    .description('run the reconciler now')
    .addHelpText('after', examples('cluster apply'))
    .action(apply);
}
