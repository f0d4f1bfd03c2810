// This file puts existing indices under the declared policy. It replaces a policy only if that policy is ours.
import { SECOND } from '../../../platform/units.ts';
import type { Json } from '../../content.ts';
import { ismActionsIn } from '../../desired/ism-policy.ts';
import type { Index, Progress } from '../../observe/observation.ts';
import { FOR_EVER, type Retention } from '../../retention.ts';
import { type Action, escapedPath, type Findings, onIndex, subjectOf } from '../action.ts';
import { type Context, createdAt, type Stream } from '../context.ts';
import { POLICY_SETTING, rolloverAliasSetting } from '../templates/declared-settings.ts';
import { ownPoliciesIn } from './policy-names.ts';
import {
  declaredRetentionOf,
  isUnderStreamLifecycle,
  policyOfIndex,
  retentionOfIndex,
  retentionOfPolicy,
} from './retention.ts';
import { keptLonger, tooOld, wouldExpire, wouldShorten } from './retention-guard.ts';
import { problemOf } from './stuck.ts';

/** ISM's explain API takes about a second to show a change to an index, so the change is not repeated for this long. */
const EXPLAIN_LAG_MS = 20 * SECOND;

interface Assignment {
  stream: Stream;
  index: Index;
  policy: string;
  retention: Retention;
}

function actionOn(
  { stream, index, policy }: Assignment,
  part: Pick<Action, 'action' | 'reason' | 'changes' | 'request'>,
): Action {
  const needs = [subjectOf({ kind: 'policy', name: policy }), subjectOf({ kind: 'index', name: index.name })];
  return { ...onIndex(stream.name, index.name), ...part, needs };
}

const settingsCall = ({ name }: Index, body: object): Action['request'] => ({
  method: 'PUT',
  path: escapedPath`/${name}/_settings`,
  body,
});

const ismCall = (verb: string, { name }: Index, policy?: string): Action['request'] => ({
  method: 'POST',
  path: escapedPath`/_plugins/_ism/${verb}/${name}`,
  body: policy && { policy_id: policy },
});

const withNote = ({ now }: Context, action: Action, cause: string): Action => ({
  ...action,
  note: [`attach ${action.name}`, { cause, at: now }],
});

/** Returns a warning if changing an index's retention from `current` to `wanted` could delete its documents sooner. */
function objection(
  context: Context,
  { stream, index }: Assignment,
  current = FOR_EVER,
  wanted = FOR_EVER,
): Findings | undefined {
  // An index stopped taking writes when the next one was created, or earlier. Restored indices can be in any order.
  const created = createdAt(index) ?? 0;
  const later = stream.indices.slice(stream.indices.indexOf(index) + 1).flatMap((each) => createdAt(each) ?? []);
  const age = (later.find((time) => time >= created) ?? context.now) - created;
  const isHeld =
    wouldShorten(context, current, wanted, age) ||
    (index === stream.writeIndex && wouldShorten(context, current, wanted));
  return isHeld ? keptLonger(index.name, current, wanted) : undefined;
}

function attach(context: Context, assignment: Assignment): Findings {
  const { stream, index, policy, retention } = assignment;
  if (wouldExpire(context, stream, index, retention)) return tooOld(index.name, retention);
  const alias = rolloverAliasSetting(context, stream.name);
  const reason = 'no policy manages it';
  const attaching = (request: Action['request']): Action =>
    actionOn(assignment, { action: 'attach', reason, changes: [{ path: 'policy', to: policy }], request });
  if (context.seen.lifecycle.engine === 'ilm') {
    return { actions: [attaching(settingsCall(index, { [POLICY_SETTING]: policy, ...alias }))] };
  }
  const aliasActions = Object.entries(alias)
    .filter(([name]) => !index.settings[name])
    .map(([path, to]) =>
      actionOn(assignment, { action: 'update', reason, changes: [{ path, to }], request: settingsCall(index, alias) }),
    );
  return { actions: [...aliasActions, withNote(context, attaching(ismCall('add', index, policy)), policy)] };
}

/** Moves an index to another ILM policy. ILM finishes the cached phase, and takes later phases from the new policy. */
function moveInIlm(context: Context, assignment: Assignment, current: string): Findings {
  const { seen } = context;
  const { index, policy, retention } = assignment;
  const progress = seen.lifecycle.progress?.get(index.name);
  // An index that is busy or has failed keeps its policy, because a swap in the middle of an ILM action is not safe.
  if (current === policy || progress?.busySince || progress?.failure) return {};
  const held = objection(context, assignment, retentionOfPolicy(seen, current), retention);
  if (held) return held;
  const changes = [{ path: 'policy', from: current, to: policy }];
  const request = settingsCall(index, { [POLICY_SETTING]: policy });
  return {
    actions: [actionOn(assignment, { action: 'update', reason: 'its class has another policy now', changes, request })],
  };
}

/**
 * Returns true if ISM would not take up a change of policy for an index. It ignores one for an index that has completed
 * or failed, and fails an index whose state the new policy lacks. If the state's actions differ, it first finishes the
 * old ones, which takes a write index until its old rollover, and a stuck index for ever.
 */
function needsRestart(progress: Progress, running: Json, wanted: Json, now: number): boolean {
  const { isCompleted, failure, phase, awaitsRollover } = progress;
  if (isCompleted || failure === 'halted') return true;
  if (!phase) return false;
  const actions = ismActionsIn(wanted, phase);
  return (
    actions === undefined ||
    (actions !== ismActionsIn(running, phase) && Boolean(awaitsRollover || problemOf(progress, now)))
  );
}

/** Moves an index to the latest version of an ISM policy, because ISM keeps it on the version that it started with. */
function moveInIsm(context: Context, assignment: Assignment, current: string): Findings {
  const { seen, notes, now } = context;
  const { stream, index, policy } = assignment;
  const { progress: all, policies } = seen.lifecycle;
  const progress = all?.get(index.name) ?? {};
  const { policyVersion: version, phase, earlierPolicy = policies?.get(current)?.body ?? {} } = progress;
  const latest = policies?.get(policy);
  if (version === undefined || !latest || (current === policy && version === latest.version)) return {};

  const restarts = needsRestart(progress, earlierPolicy, latest.body, now);
  const key = `refresh ${index.name}`;
  const cause = String(latest.version);
  // A change of policy shows only after ISM next runs the index's job, and ISM refuses a change while the index is
  // between two states.
  if (!restarts && (notes[key]?.cause === cause || !phase)) return {};
  const wanted = retentionOfPolicy(seen, policy, restarts ? undefined : phase) ?? FOR_EVER;
  const held = objection(context, assignment, retentionOfIndex(seen, index, phase), wanted);
  if (held) return held;

  const changes = [{ path: 'policy', from: `${current} (${version})`, to: `${policy} (${latest.version})` }];
  const updating = (reason: string, request: Action['request']): Action =>
    actionOn(assignment, { action: 'update', reason, changes, request });
  if (!restarts) {
    const change = updating(`it runs an earlier policy than ${policy}`, ismCall('change_policy', index, policy));
    return { actions: [{ ...change, note: [key, { cause }] }] };
  }
  if (wouldExpire(context, stream, index, wanted)) return tooOld(index.name, wanted);
  // Removing the old ISM policy makes the index start the new one from its first state. ISM skips a rollover that has
  // already happened.
  const removal = updating(
    `it cannot go on in ${policy} from where it is in an earlier policy`,
    ismCall('remove', index),
  );
  return {
    actions: [
      removal,
      withNote(context, { ...removal, action: 'attach', request: ismCall('add', index, policy) }, policy),
    ],
  };
}

function planIndex(context: Context, assignment: Assignment): Findings {
  const { seen, notes, now } = context;
  const { index, policy } = assignment;
  const { cause, at = 0 } = notes[`attach ${index.name}`] ?? {};
  const current = policyOfIndex(seen, index);
  const isUnseen = seen.lifecycle.progress?.get(index.name)?.policyVersion === undefined;
  if (isUnseen && cause === policy && now - at < EXPLAIN_LAG_MS) return {};
  if (!current) return isUnderStreamLifecycle(seen, index) ? {} : attach(context, assignment);
  if (current !== policy && !ownPoliciesIn(context).includes(current)) return {};
  return (seen.lifecycle.engine === 'ism' ? moveInIsm : moveInIlm)(context, assignment, current);
}

export function planAttachment(context: Context, stream: Stream, policy: string): Findings[] {
  if (!context.seen.lifecycle.progress) return [];
  const retention = declaredRetentionOf(context, stream.target.family.className) ?? FOR_EVER;
  return stream.indices.map((index) => planIndex(context, { stream, index, policy, retention }));
}
