// A template applies only to new indices, so a stream whose write index is out of date is rolled over once.

import type { Change, Warning } from '../../../api/cluster.ts';
import { diff, digestOf, type FlatSettings, unlessEmpty } from '../../content.ts';
import { generationOf, PRODUCT } from '../../families.ts';
import type { Index } from '../../observe/observation.ts';
import { fields, object } from '../../shapes.ts';
import { compareVersions } from '../../versions.ts';
import { type Action, errorWarning, escapedPath, type Findings, onStream, warning } from '../action.ts';
import type { Context, Stream } from '../context.ts';
import { ownPoliciesIn } from '../lifecycle/policy-names.ts';
import {
  declaredRetentionOf,
  isUnderStreamLifecycle,
  policyOfIndex,
  policyOfNewIndex,
  retentionOfIndex,
} from '../lifecycle/retention.ts';
import { ALLOW_SHORTER, wouldExpireOnRollover } from '../lifecycle/retention-guard.ts';
import { templatedName } from '../templates/competing.ts';
import { needsNewIndex } from '../templates/declared-settings.ts';
import { forcedReplicas } from '../templates/own-content.ts';

/** This describes what a stream's next index will have, and which objects must be in place before it is created. */
export interface NextIndex {
  settings: FlatSettings;
  /** This is a digest of apm-edge's index template. It is absent if the data stream uses Elastic's or Fleet's. */
  stamp?: string;
  policy?: string;
  needs: string[];
}

const HOT_PHASE = fields({ hot: fields({ actions: object }) });

const isForeign = (context: Context, policy: string | undefined, wanted: string): policy is string =>
  policy !== undefined && policy !== wanted && !ownPoliciesIn(context).includes(policy);

/** Returns how a write index's policy differs from the wanted one, in the ways that only a rollover can change. */
function policyChanges(context: Context, index: Index, wanted: string): Change[] {
  const { progress, policies } = context.seen.lifecycle;
  const current = policyOfIndex(context.seen, index);
  // Someone else's policy is never replaced on an index, so the stream rolls over to an index with the declared policy.
  if (isForeign(context, current, wanted)) return diff({ policy: current }, { policy: wanted });
  if (isUnderStreamLifecycle(context.seen, index)) return diff({ policy: 'data stream lifecycle' }, { policy: wanted });
  // ILM keeps an index in the phase that it has cached if the policy is swapped, or that phase gains or loses an action.
  const cached = progress?.get(index.name)?.cachedHotPhase;
  const actions = HOT_PHASE(policies?.get(wanted)?.body.phases)?.hot?.actions;
  if (!cached || !actions || current !== wanted) return [];
  const hot = (policy: string, of: object) => ({ hot: { policy, actions: Object.keys(of).sort().join(', ') } });
  return diff(hot(cached.policy ?? wanted, cached.actions), hot(wanted, actions));
}

function templateChanges(context: Context, { target }: Stream, index: Index, expected: NextIndex): Change[] {
  // Once Elastic's index templates take over, an index made from apm-edge's template is out of date, because it lacks
  // Elastic's ingest pipelines.
  const stamp = index.meta.managed_by === PRODUCT ? index.meta.stamp : undefined;
  const ofSettings = Object.entries(expected.settings)
    .filter(([name, value]) => needsNewIndex(context, target, name) && index.settings[name] !== value)
    .map(([path, to]) => ({ path, from: index.settings[path], to }));
  return [...ofSettings, ...diff({ template_stamp: stamp }, { template_stamp: expected.stamp })];
}

/**
 * An alias can be pointed back at an index that has rolled over. Neither ILM nor ISM rolls that index over again, and
 * both delete it on its old schedule, together with the new events.
 */
function reuseChanges({ seen }: Context, { layout }: Stream, { name, settings }: Index): Change[] {
  const hasRolledOver =
    settings['index.lifecycle.indexing_complete'] === 'true' || seen.lifecycle.progress?.get(name)?.hasRolledOver;
  return layout === 'aliases' && hasRolledOver ? [{ path: 'rolled_over', from: 'true', to: 'false' }] : [];
}

function canRollLazily({ seen }: Context, stream: Stream): boolean {
  const isRecent = seen.flavour === 'serverless' || compareVersions(seen.version, '8.13') >= 0;
  return isRecent && seen.dataStreams.has(stream.name);
}

export function rolloverAction(
  context: Context,
  { name, layout, target }: Stream,
  reason: string,
  isLazy = false,
): Action {
  // Elasticsearch Serverless does not allow `wait_for_active_shards`.
  const atOnce = context.seen.flavour === 'serverless' ? undefined : { wait_for_active_shards: '0' };
  const query: Record<string, string> | undefined = isLazy ? { lazy: 'true' } : atOnce;
  const body = layout === 'aliases' ? unlessEmpty(forcedReplicas(context, target)) : undefined;
  const request = { method: 'POST', path: escapedPath`/${name}/_rollover`, query, body } as const;
  return { ...onStream(name), action: 'rollover', reason, changes: [], request };
}

/** Returns a warning if someone else's ISM policy would take a stream's next index in place of the wanted one. */
function outrankedPolicy(context: Context, { name, target }: Stream, wanted?: string): Warning | undefined {
  if (!wanted || context.seen.lifecycle.engine !== 'ism') return undefined;
  const taker = policyOfNewIndex(context.seen, templatedName(context, target, name));
  if (!isForeign(context, taker, wanted)) return undefined;
  const message = `The ISM policy ${taker} takes the new indices of ${name} in place of ${wanted}.`;
  return errorWarning('policy_outranked', message, `Narrow the ism_template of ${taker}, or lower its priority.`);
}

export function planRollover(context: Context, stream: Stream, expected: NextIndex): Findings[] {
  const outranked = outrankedPolicy(context, stream, expected.policy);
  // If someone else's ISM policy would take the next index, a rollover cannot apply apm-edge's policy. So a wrong
  // policy on the write index is no reason to roll over.
  if (outranked)
    return [{ warnings: [outranked] }, rollOverIfOutdated(context, stream, { ...expected, policy: undefined })];
  return [rollOverIfOutdated(context, stream, expected)];
}

function rollOverIfOutdated(context: Context, stream: Stream, expected: NextIndex): Findings {
  const { name, writeIndex } = stream;
  if (!writeIndex || context.seen.dataStreams.get(name)?.rollover_on_write) return {};
  const ofPolicy = expected.policy ? policyChanges(context, writeIndex, expected.policy) : [];
  const ofReuse = reuseChanges(context, stream, writeIndex);
  const changes = [...templateChanges(context, stream, writeIndex, expected), ...ofPolicy, ...ofReuse];
  if (!changes.length) return {};

  const key = `rollover ${name}`;
  const ofHotPhase = changes.flatMap(({ path, to }) => (path.startsWith('hot.') ? [to] : []));
  const cause = digestOf([expected.stamp, expected.settings, expected.policy, ofHotPhase]);
  const last = context.notes[key];
  // If the last rollover made a write index that is still out of date, something overrules the index template. Another
  // rollover would not help, and would add an index every minute.
  if (last?.cause === cause && generationOf(writeIndex.name) === generationOf(last.index ?? '') + 1) {
    const message = `${name} was rolled over, but ${writeIndex.name} still differs in ${changes.map(({ path }) => path).join(', ')}.`;
    const fix = `See what overrules it with POST /_index_template/_simulate_index/${name}, then run \`apm-edge cluster rollover ${name}\`.`;
    return { warnings: [warning('rollover_had_no_effect', message, fix)] };
  }
  const isLazy = canRollLazily(context, stream);
  const fault = ofReuse.length
    ? 'has rolled over, but still takes writes'
    : 'was made from an earlier template or policy';
  const reason = `${writeIndex.name} ${fault}${isLazy ? '; the next write makes a new index' : ''}`;
  // A write index without a lifecycle policy is about to get the one in LIFECYCLE, so that policy's retention decides
  // whether a rollover could delete the index.
  const retention =
    retentionOfIndex(context.seen, writeIndex) ?? declaredRetentionOf(context, stream.target.family.className);
  const isOverdue = wouldExpireOnRollover(context, writeIndex, retention);
  const blocked = isOverdue ? `its policy could then delete ${writeIndex.name} at once. ${ALLOW_SHORTER}` : undefined;
  const action = { ...rolloverAction(context, stream, reason, isLazy), blocked };
  return { actions: [{ ...action, changes, needs: expected.needs, note: [key, { cause, index: writeIndex.name }] }] };
}
