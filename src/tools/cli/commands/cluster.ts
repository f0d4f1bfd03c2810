import type { Command } from 'commander';
import type {
  ActionResult,
  Change,
  ClusterStatus,
  IndexStatus,
  Owner,
  PlannedAction,
  Report,
  RequestResult,
  StreamStatus,
} from '../../../api/cluster.ts';
import { oneLine, plural } from '../../../platform/text.ts';
import { DAY, HOUR, MINUTE, SECOND } from '../../../platform/units.ts';
import { callApi } from '../../client/api.ts';
import { CliError, EXIT } from '../../client/errors.ts';
import { type ConfirmOptions, confirm, withYesOption } from '../confirm.ts';
import { type ServerOptions, withServerOptions } from '../options.ts';
import { examples, print, progress, table } from '../output.ts';

const NOT_MANAGED = {
  no_cluster: 'No cluster is set, so documents go to the preview store. Set ELASTICSEARCH_URL.',
  off: 'CLUSTER_SETUP is off, so the cluster is left as it is.',
};

const NAMES_IN_SUMMARY = 3;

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
  ].map(oneLine);
}

function ownerName({ id, local, since, is_this_deployment }: Owner): string {
  const other = local ? 'a local run' : 'another deployment';
  return `${is_this_deployment ? 'this deployment' : other} (${id}${since ? `, since ${since}` : ''})`;
}

function findings({ cluster, owner, problem, writes, missing_privileges, warnings }: Report | ClusterStatus): string[] {
  const lines = [
    cluster &&
      `Cluster: ${cluster.flavour} ${cluster.version}, ${cluster.layout}, lifecycle by ${cluster.lifecycle_engine}`,
    owner && `Owner: ${ownerName(owner)}`,
    problem && `Problem: ${problem}`,
    writes.waiting && `Events are waiting: ${writes.waiting}`,
    ...missing_privileges.map(
      ({ privilege, indices, needed_for }) =>
        `Missing privilege: ${privilege}${indices ? ` on ${indices.join(', ')}` : ''} (${needed_for})`,
    ),
    ...warnings.flatMap(({ severity, message, fix }) => [`${severity}: ${message}`, `    fix: ${fix}`]),
  ];
  return lines.flatMap((line) => (line ? [oneLine(line)] : []));
}

/** Returns the lines to print in place of a plan or a list of indices if the cluster could not be read. */
function whyUnseen(status: ClusterStatus): string[] | undefined {
  if (status.problem) return findings(status);
  if (!status.configured) return [NOT_MANAGED.no_cluster];
  return status.setup === 'off' ? [NOT_MANAGED.off] : undefined;
}

const readStatus = (options: ServerOptions): Promise<ClusterStatus> => callApi(options, 'GET', '/admin/cluster');

/** Returns one line for each kind of planned change to the cluster, with the names of the first few things changed. */
function summaryLines(actions: PlannedAction[]): string[] {
  const groups = Map.groupBy(actions, ({ action, kind, blocked }) => `${action} ${kind} ${blocked}`);
  return [...groups.values()].flatMap((group) => {
    const [{ action, kind, blocked }] = group as [PlannedAction];
    const names = group.slice(0, NAMES_IN_SUMMARY).map(({ name }) => name);
    const more = group.length > names.length ? `, and ${group.length - names.length} more` : '';
    const line = `${action} ${group.length} × ${kind.replace('_', ' ')}: ${names.join(', ')}${more}`;
    return [line, ...(blocked ? [`! ${blocked}`] : [])].map((each, at) => `${at ? '    ' : '  '}${oneLine(each)}`);
  });
}

function planLines(actions: PlannedAction[], showsDiff?: boolean): string[] {
  if (!actions.length) return ['Nothing to change.'];
  const detail = showsDiff ? ['', ...actions.flatMap(actionLines)] : ['Add --diff to see each reason and change.'];
  return [`${plural(actions.length, 'action')} to take:`, ...summaryLines(actions), ...detail];
}

async function plan(options: ServerOptions & { diff?: boolean }): Promise<void> {
  const status = await readStatus(options);
  const streams = status.streams.map((each) => [each.name, each.phase, each.tier, each.retention, each.write_index]);
  const lines = (): string[] => [
    ...planLines(status.plan, options.diff),
    '',
    ...findings(status),
    '',
    table(['stream', 'phase', 'tier', 'retention', 'write index'], streams, 'No stream exists yet.'),
  ];
  print(options, status, () => whyUnseen(status) ?? lines());
  if (status.problem || status.warnings.some(({ code }) => code === 'lifecycle_invalid'))
    process.exitCode = EXIT.failed;
}

function ageOf({ age_seconds: seconds }: IndexStatus): string | undefined {
  if (seconds === undefined) return undefined;
  const age = seconds * SECOND;
  if (age >= DAY) return `${Math.floor(age / DAY)}d`;
  return age >= HOUR ? `${Math.floor(age / HOUR)}h` : `${Math.floor(age / MINUTE)}m`;
}

/**
 * Returns the names by which a user can select a data stream. A roll-up's interval is read from the stream's name,
 * because the API reports all intervals as `rollups`.
 */
function namesOf({ name, class: className, indices }: StreamStatus): string[] {
  const interval = className === 'rollups' ? [`rollups_${/\.(\d+m)-/.exec(name)?.[1]}`] : [];
  return ['all', name, className, ...interval, ...indices.map((index) => index.name)];
}

async function explain(name: string | undefined, options: ServerOptions): Promise<void> {
  const status = await readStatus(options);
  const streams = status.streams.filter((stream) => namesOf(stream).includes(name ?? 'all'));
  if (name && name !== 'all' && !streams.length && !whyUnseen(status)) {
    throw new CliError(`no index, stream or class is called ${oneLine(name)}. Without a name, every stream is listed`);
  }
  const heads = ['index', 'age', 'phase', 'step', 'retries', 'policy', 'deleted after', 'declared'];
  const rows = streams.flatMap(({ indices, declared_retention }) =>
    indices.map((index) => [
      index.name,
      ageOf(index),
      index.phase,
      index.step,
      index.retry_count,
      index.runs_earlier_policy ? `${index.policy} (earlier version)` : index.policy,
      index.retention,
      declared_retention,
    ]),
  );
  const problems = streams
    .flatMap(({ indices }) => indices)
    .flatMap((index) => (index.problem ? [oneLine(`${index.name} ${index.problem}`)] : []));
  const lines = (): string[] => [table(heads, rows, 'No stream exists yet.'), ...problems];
  print(options, { problem: status.problem, streams }, () => whyUnseen(status) ?? lines());
  if (status.problem) process.exitCode = EXIT.failed;
}

async function run(route: 'reconcile' | 'adopt', options: ServerOptions): Promise<void> {
  progress('Reconciling…');
  const report = await callApi<Report>(options, 'POST', `/admin/cluster/${route}`);
  const { outcome: result } = report;
  print(options, report, () =>
    result === 'off' || result === 'no_cluster'
      ? [NOT_MANAGED[result]]
      : [...report.actions.flatMap(actionLines), ...findings(report), `Outcome: ${result}`],
  );
  if (result !== 'converged' && result !== 'changed') process.exitCode = EXIT.failed;
}

async function adopt(options: ServerOptions & ConfirmOptions): Promise<void> {
  const { owner, namespace } = await readStatus(options);
  if (!owner?.is_this_deployment) {
    const from = owner ? ` from ${ownerName(owner)}` : '';
    await confirm(options, `Take the namespace ${namespace} over${from}, and apply this deployment's LIFECYCLE?`);
  }
  await run('adopt', options);
}

async function request(route: 'rollover' | 'retry', name: string | undefined, options: ServerOptions): Promise<void> {
  const result = await callApi<RequestResult>(options, 'POST', `/admin/cluster/${route}`, { query: { name } });
  const { actions } = result;
  print(options, result, () => (actions.length ? actions.flatMap(actionLines) : ['No index has a failed step.']));
  if (actions.some((action) => action.result !== 'done')) process.exitCode = EXIT.failed;
}

export function addClusterCommands(program: Command): void {
  const cluster = program.command('cluster').description("see and manage the cluster's templates and lifecycle");
  withServerOptions(cluster.command('plan'))
    .description('show what the reconciler would do, and each stream, without writing anything')
    .option('--diff', 'also show the reason for each action, and what it changes')
    .addHelpText('after', examples('cluster plan', 'cluster plan --diff'))
    .action(plan);
  withServerOptions(cluster.command('apply'))
    .description('run the reconciler now')
    .addHelpText('after', examples('cluster apply'))
    .action((options) => run('reconcile', options));
  withServerOptions(cluster.command('explain'))
    .description("show each index's age, phase, step and retries, and the retention that is enforced")
    .argument('[name]', 'an index, a stream or a class')
    .addHelpText('after', examples('cluster explain', 'cluster explain traces'))
    .action(explain);
  withYesOption(withServerOptions(cluster.command('adopt')))
    .description("make this deployment the owner of its namespace's templates and policies, and apply its LIFECYCLE")
    .addHelpText('after', examples('cluster adopt'))
    .action(adopt);
  withServerOptions(cluster.command('rollover'))
    .description('give streams a new write index now')
    .argument('<name>', 'a stream, a class, or all')
    .addHelpText('after', examples('cluster rollover traces-apm-default', 'cluster rollover errors'))
    .action((name, options) => request('rollover', name, options));
  withServerOptions(cluster.command('retry'))
    .description('retry the lifecycle steps that have failed')
    .argument('[name]', 'an index, a stream or a class')
    .addHelpText('after', examples('cluster retry', 'cluster retry traces'))
    .action((name, options) => request('retry', name, options));
}
