// This file puts existing indices under the declared policy. It replaces a policy only if that policy is ours.
import { ismStatesOf } from '../../desired/ism-policy.ts';
import type { Index } from '../../observe/observation.ts';
import { type Action, escapedPath, type Findings, onIndex, subjectOf } from '../action.ts';
import type { Context, Stream } from '../context.ts';
import { POLICY_SETTING, rolloverAliasSetting } from '../templates/declared-settings.ts';
import { ownPoliciesIn } from './policy-names.ts';
import { declaredAge, policyOfIndex, retentionOfLifecycle, retentionOfPolicy } from './retention.ts';
import { keptLonger, tooOld, wouldExpire, wouldShorten } from './retention-guard.ts';

/** An assignment pairs an index with the policy that it should have. */
interface Assignment {
  stream: Stream;
  index: Index;
  policy: string;
  /** The assigned policy deletes an index at this age. */
  retention?: string;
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
  return { actions: [...aliasActions, attaching(ismCall('add', index, policy))] };
}

/** Moves an index to another ILM policy. ILM finishes the cached phase, and takes later phases from the new policy. */
function moveInIlm({ seen }: Context, assignment: Assignment, current: string): Findings {
  const { index, policy } = assignment;
  const progress = seen.lifecycle.progress?.get(index.name);
  // An index that is busy or has failed keeps its policy, because a swap in the middle of an ILM action is not safe.
  if (current === policy || progress?.busySince || progress?.failure) return {};
  const changes = [{ path: 'policy', from: current, to: policy }];
  const request = settingsCall(index, { [POLICY_SETTING]: policy });
  return {
    actions: [actionOn(assignment, { action: 'update', reason: 'its class has another policy now', changes, request })],
  };
}

/** Moves an index to the latest version of an ISM policy, because ISM keeps it on the version that it started with. */
function moveInIsm(context: Context, assignment: Assignment, current: string): Findings {
  const { stream, index, policy, retention } = assignment;
  const { progress: all, policies } = context.seen.lifecycle;
  const { policyVersion: running, phase, isCompleted, failure } = all?.get(index.name) ?? {};
  const latest = policies?.get(policy);
  if (running === undefined || !latest || (current === policy && running === latest.version)) return {};
  const changes = [{ path: 'policy', from: `${current} (${running})`, to: `${policy} (${latest.version})` }];

  // ISM ignores `change_policy` for an index that has completed or failed, and fails an index whose state the new
  // policy lacks. Such an index has its policy removed and added again. ISM then skips the rollover that it has already
  // had.
  if (isCompleted || failure === 'halted' || (phase && !ismStatesOf(latest.body).includes(phase))) {
    if (wouldExpire(context, stream, index, retention)) return tooOld(index.name, retention);
    const reason = `it has stopped in an earlier policy, and cannot go on in ${policy} from there`;
    const removal = actionOn(assignment, { action: 'update', reason, changes, request: ismCall('remove', index) });
    return { actions: [removal, { ...removal, action: 'attach', request: ismCall('add', index, policy) }] };
  }
  const key = `refresh ${index.name}`;
  const cause = String(latest.version);
  if (context.notes[key]?.cause === cause) return {};
  const request = ismCall('change_policy', index, policy);
  const reason = `it runs an earlier policy than ${policy}`;
  const action = actionOn(assignment, { action: 'update', reason, changes, request });
  return { actions: [{ ...action, note: [key, { cause }] }] };
}

function planIndex(context: Context, assignment: Assignment): Findings {
  const { seen } = context;
  const { stream, index, policy, retention } = assignment;
  const current = policyOfIndex(seen, index);
  // An index needs no policy if its data stream's own lifecycle manages it.
  const byStream = retentionOfLifecycle(seen.dataStreams.get(stream.name)?.lifecycle);
  if (!current) return byStream ? {} : attach(context, assignment);
  if (current !== policy) {
    if (!ownPoliciesIn(context).includes(current)) return {};
    const before = retentionOfPolicy(seen, current);
    if (before && retention && wouldShorten(context, before, retention))
      return keptLonger(index.name, before, retention);
  }
  return (seen.lifecycle.engine === 'ism' ? moveInIsm : moveInIlm)(context, assignment, current);
}

export function planAttachment(context: Context, stream: Stream, policy: string): Findings[] {
  if (!context.seen.lifecycle.progress) return [];
  const retention = declaredAge(context, stream.target.family.className);
  return stream.indices.map((index) => planIndex(context, { stream, index, policy, retention }));
}
