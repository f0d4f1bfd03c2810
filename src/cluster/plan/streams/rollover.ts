// A template applies only to new indices, so a stream whose write index is out of date is rolled over once.
import type { Change } from '../../../api/cluster.ts';
import { diff, digestOf, type FlatSettings } from '../../content.ts';
import { PRODUCT } from '../../families.ts';
import type { Index } from '../../observe/observation.ts';
import { compareVersions } from '../../versions.ts';
import { type Action, escapedPath, type Findings, onIndex, onStream, warning } from '../action.ts';
import { type Context, generationOf, type Stream } from '../context.ts';
import { ownPoliciesIn } from '../lifecycle/policy-names.ts';
import { AUTO_EXPAND, needsNewIndex, POLICY_SETTING, REPLICAS } from '../templates/declared-settings.ts';

/** This describes what a stream's next index will have, and which objects must be in place before it is created. */
export interface NextIndex {
  settings: FlatSettings;
  /** The stamp is a digest of our own template, and is absent if the stream uses Elastic's or Fleet's. */
  stamp?: string;
  needs: string[];
}

const changesTo = (index: Index, { settings }: NextIndex, isMeant: (name: string) => boolean): Change[] =>
  Object.entries(settings)
    .filter(([name, value]) => isMeant(name) && index.settings[name] !== value)
    .map(([path, to]) => ({ path, from: index.settings[path], to }));

function outOfDate(context: Context, { target }: Stream, index: Index, expected: NextIndex): Change[] {
  // Someone else's policy is never replaced on an index, so the stream rolls over to an index with the declared policy.
  const policy = index.settings[POLICY_SETTING];
  const hasForeignPolicy = policy ? !ownPoliciesIn(context).includes(policy) : false;
  // Once Elastic's templates take over, an index made from ours is out of date, because it lacks their pipelines.
  const stamp = index.meta.managed_by === PRODUCT ? index.meta.stamp : undefined;
  return [
    ...changesTo(
      index,
      expected,
      (name) => needsNewIndex(context, target, name) || (hasForeignPolicy && name === POLICY_SETTING),
    ),
    ...diff({ template_stamp: stamp }, { template_stamp: expected.stamp }),
  ];
}

function canRollLazily({ seen }: Context, stream: Stream): boolean {
  const isRecent = seen.flavour === 'serverless' || compareVersions(seen.version, '8.13') >= 0;
  return isRecent && seen.dataStreams.has(stream.name);
}

function replicaAction(stream: Stream, index: Index, expected: NextIndex): Action[] {
  if (!(REPLICAS in expected.settings)) return [];
  const isAlreadyOff = (name: string): boolean => name === AUTO_EXPAND && !(name in index.settings);
  const changes = changesTo(index, expected, (name) => [REPLICAS, AUTO_EXPAND].includes(name) && !isAlreadyOff(name));
  if (!changes.length) return [];
  const body = { [REPLICAS]: expected.settings[REPLICAS], [AUTO_EXPAND]: 'false' };
  const request = { method: 'PUT', path: escapedPath`/${index.name}/_settings`, body } as const;
  const reason = 'the write index has another number of replicas than is declared';
  return [{ ...onIndex(stream.name, index.name), action: 'update', reason, changes, request }];
}

export function rolloverAction({ name }: Stream, reason: string, isLazy = false): Action {
  const query: Record<string, string> = isLazy ? { lazy: 'true' } : { wait_for_active_shards: '0' };
  const request = { method: 'POST', path: escapedPath`/${name}/_rollover`, query } as const;
  return { ...onStream(name), action: 'rollover', reason, changes: [], request };
}

export function planRollover(context: Context, stream: Stream, expected: NextIndex): Findings {
  const { name, writeIndex } = stream;
  if (!writeIndex) return {};
  const changes = outOfDate(context, stream, writeIndex, expected);
  if (!changes.length) return { actions: replicaAction(stream, writeIndex, expected) };
  if (context.seen.dataStreams.get(name)?.rollover_on_write) return {};

  const key = `rollover ${name}`;
  const cause = digestOf([expected.stamp, expected.settings]);
  const last = context.notes[key];
  // If a rollover did not help, something unseen overrules the template, and another would only add an index a minute.
  if (last?.cause === cause && generationOf(writeIndex.name) === generationOf(last.index ?? '') + 1) {
    const message = `${name} was rolled over, but ${writeIndex.name} still differs in ${changes.map(({ path }) => path).join(', ')}.`;
    const fix = `See what overrules it with POST /_index_template/_simulate_index/${name}, then run \`apm-edge cluster rollover ${name}\`.`;
    return { warnings: [warning('rollover_had_no_effect', message, fix)] };
  }
  const isLazy = canRollLazily(context, stream);
  const reason = `${writeIndex.name} was made from an earlier template${isLazy ? '; the next write makes a new index' : ''}`;
  const action = rolloverAction(stream, reason, isLazy);
  return { actions: [{ ...action, changes, needs: expected.needs, note: [key, { cause, index: writeIndex.name }] }] };
}
