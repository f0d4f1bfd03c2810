// Puts the indices that exist already under the declared policy. Only a policy of ours is replaced.
import { ismStatesOf } from '../../desired/ism-policy.ts';
import type { Index } from '../../observe/observation.ts';
import type { Context, Stream } from '../context.ts';
import { escapedPath, type Findings, onIndex, type Step, subjectOf } from '../step.ts';
import { POLICY_SETTING, rolloverAliasSetting } from '../templates/declared-settings.ts';
import { ownPoliciesIn } from './policy-names.ts';
import { declaredAge, policyOfIndex, retentionOfLifecycle, retentionOfPolicy } from './retention.ts';
import { keptLonger, tooOld, wouldExpire, wouldShorten } from './retention-guard.ts';

/** One index, and the policy that it should have. */
interface Assignment {
  stream: Stream;
  index: Index;
  policy: string;
  /** The age at which that policy deletes. */
  retention?: string;
}

function stepOn(
  { stream, index, policy }: Assignment,
  part: Pick<Step, 'action' | 'reason' | 'changes' | 'request'>,
): Step {
  const needs = [subjectOf({ kind: 'policy', name: policy }), subjectOf({ kind: 'index', name: index.name })];
  return { ...onIndex(stream.name, index.name), ...part, needs };
}

const settingsCall = ({ name }: Index, body: object): Step['request'] => ({
  method: 'PUT',
  path: escapedPath`/${name}/_settings`,
  body,
});

const ismCall = (verb: string, { name }: Index, policy?: string): Step['request'] => ({
  method: 'POST',
  path: escapedPath`/_plugins/_ism/${verb}/${name}`,
  body: policy && { policy_id: policy },
});

function attach(context: Context, assignment: Assignment): Findings {
  const { stream, index, policy, retention } = assignment;
  if (wouldExpire(context, stream, index, retention)) return tooOld(index.name, retention);
  const alias = rolloverAliasSetting(context, stream.name);
  const reason = 'no policy manages it';
  const attaching = (request: Step['request']): Step =>
    stepOn(assignment, { action: 'attach', reason, changes: [{ path: 'policy', to: policy }], request });
  if (context.seen.lifecycle.engine === 'ilm') {
    return { steps: [attaching(settingsCall(index, { [POLICY_SETTING]: policy, ...alias }))] };
  }
  const aliasSteps = Object.entries(alias)
    .filter(([name]) => !index.settings[name])
    .map(([path, to]) =>
      stepOn(assignment, { action: 'update', reason, changes: [{ path, to }], request: settingsCall(index, alias) }),
    );
  return { steps: [...aliasSteps, attaching(ismCall('add', index, policy))] };
}

/** ILM finishes the phase that it has cached, and takes the later ones from the new policy. */
function moveInIlm({ seen }: Context, assignment: Assignment, current: string): Findings {
  const { index, policy } = assignment;
  const progress = seen.lifecycle.progress?.get(index.name);
  // Swapping a policy in the middle of an action is not safe.
  if (current === policy || progress?.busySince || progress?.failure) return {};
  const changes = [{ path: 'policy', from: current, to: policy }];
  const request = settingsCall(index, { [POLICY_SETTING]: policy });
  return {
    steps: [stepOn(assignment, { action: 'update', reason: 'its class has another policy now', changes, request })],
  };
}

/** ISM keeps an index on the policy and the version that it started with, and takes a while to show a change. */
function moveInIsm(context: Context, assignment: Assignment, current: string): Findings {
  const { stream, index, policy, retention } = assignment;
  const { progress: all, policies } = context.seen.lifecycle;
  const { policyVersion: running, phase, isCompleted, failure } = all?.get(index.name) ?? {};
  const latest = policies?.get(policy);
  if (running === undefined || !latest || (current === policy && running === latest.version)) return {};
  const changes = [{ path: 'policy', from: `${current} (${running})`, to: `${policy} (${latest.version})` }];

  // ISM takes up no change for an index that has completed or failed, and fails one whose state the policy has lost.
  // Such an index starts again, and passes the rollover that it has already had.
  if (isCompleted || failure === 'halted' || (phase && !ismStatesOf(latest.body).includes(phase))) {
    if (wouldExpire(context, stream, index, retention)) return tooOld(index.name, retention);
    const reason = `it has stopped in an earlier policy, and cannot go on in ${policy} from there`;
    const removal = stepOn(assignment, { action: 'update', reason, changes, request: ismCall('remove', index) });
    return { steps: [removal, { ...removal, action: 'attach', request: ismCall('add', index, policy) }] };
  }
  const key = `refresh ${index.name}`;
  const cause = String(latest.version);
  if (context.notes[key]?.cause === cause) return {};
  const request = ismCall('change_policy', index, policy);
  const step = stepOn(assignment, {
    action: 'update',
    reason: `it runs an earlier policy than ${policy}`,
    changes,
    request,
  });
  return { steps: [{ ...step, note: [key, { cause }] }] };
}

function planIndex(context: Context, assignment: Assignment): Findings {
  const { seen } = context;
  const { stream, index, policy, retention } = assignment;
  const current = policyOfIndex(seen, index);
  // An index that its data stream's own lifecycle deletes is managed too.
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
