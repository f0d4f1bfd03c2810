// Puts the indices and streams that exist already under the declared lifecycle. Only a policy of ours is replaced.
import { canonicalDuration } from '../../declaration/units.ts';
import { ismStatesOf } from '../../desired/ism-policy.ts';
import type { Index } from '../../observe/observation.ts';
import type { Context, Stream } from '../context.ts';
import { at, type Findings, type Step, subjectOf } from '../step.ts';
import { POLICY_SETTING, rolloverAliasSetting } from '../templates/declared-settings.ts';
import { ownPoliciesIn } from './policy-names.ts';
import { isShorter, policyOfIndex, retentionOfLifecycle, retentionOfPolicy } from './retention.ts';
import { declaredAge, heldBack, wouldExpire } from './retention-guard.ts';

/** One index, and the policy that it should have. */
interface Subject {
  stream: Stream;
  index: Index;
  policy: string;
  /** The age at which that policy deletes. */
  retention?: string;
}

const tooOld = (name: string, retention?: string): Findings => ({
  warnings: [
    heldBack(
      `Nothing deletes ${name}, and it holds data older than the declared ${retention}, so it is left as it is.`,
    ),
  ],
});

const keptLonger = (name: string, current: string, retention: string): Findings => ({
  warnings: [heldBack(`${name} is kept longer (${current}) than the declared ${retention}, and still is.`)],
});

function stepOn(
  { stream, index, policy }: Subject,
  part: Pick<Step, 'action' | 'reason' | 'changes' | 'request'>,
): Step {
  const needs = [subjectOf({ kind: 'policy', name: policy }), subjectOf({ kind: 'index', name: index.name })];
  return { ...part, kind: 'index', name: index.name, stream: stream.name, privilege: 'manage', needs };
}

const settingsCall = ({ name }: Index, body: object): Step['request'] => ({
  method: 'PUT',
  path: at`/${name}/_settings`,
  body,
});

const ismCall = (verb: string, { name }: Index, policy?: string): Step['request'] => ({
  method: 'POST',
  path: at`/_plugins/_ism/${verb}/${name}`,
  body: policy && { policy_id: policy },
});

/** Age counts from the rollover, which a write index has still before it. */
const wouldExpireNow = (context: Context, { stream, index, retention }: Subject): boolean =>
  index !== stream.writeIndex && wouldExpire(context, index, retention);

function attach(context: Context, subject: Subject): Findings {
  const { stream, index, policy, retention } = subject;
  if (wouldExpireNow(context, subject)) return tooOld(index.name, retention);
  const alias = rolloverAliasSetting(context, stream.name);
  const reason = 'no policy manages it';
  const attaching = (request: Step['request']): Step =>
    stepOn(subject, { action: 'attach', reason, changes: [{ path: 'policy', to: policy }], request });
  if (context.seen.lifecycle.engine === 'ilm') {
    return { steps: [attaching(settingsCall(index, { [POLICY_SETTING]: policy, ...alias }))] };
  }
  const aliasSteps = Object.entries(alias)
    .filter(([name]) => !index.settings[name])
    .map(([path, to]) =>
      stepOn(subject, { action: 'update', reason, changes: [{ path, to }], request: settingsCall(index, alias) }),
    );
  return { steps: [...aliasSteps, attaching(ismCall('add', index, policy))] };
}

/** ILM finishes the phase that it has cached, and takes the later ones from the new policy. */
function moveInIlm({ seen }: Context, subject: Subject, current: string): Findings {
  const { index, policy } = subject;
  const progress = seen.lifecycle.progress?.get(index.name);
  // Swapping a policy in the middle of an action is not safe.
  if (current === policy || progress?.busySince || progress?.failure) return {};
  const changes = [{ path: 'policy', from: current, to: policy }];
  const request = settingsCall(index, { [POLICY_SETTING]: policy });
  return {
    steps: [stepOn(subject, { action: 'update', reason: 'its class has another policy now', changes, request })],
  };
}

/** ISM keeps an index on the policy and the version that it started with, and takes a while to show a change. */
function moveInIsm(context: Context, subject: Subject, current: string): Findings {
  const { index, policy, retention } = subject;
  const { progress: all, policies } = context.seen.lifecycle;
  const { policyVersion: running, phase, isCompleted, failure } = all?.get(index.name) ?? {};
  const latest = policies?.get(policy);
  if (running === undefined || !latest || (current === policy && running === latest.version)) return {};
  const changes = [{ path: 'policy', from: `${current} (${running})`, to: `${policy} (${latest.version})` }];

  // ISM takes up no change for an index that has completed or failed, and fails one whose state the policy has lost.
  // Such an index starts again, and passes the rollover that it has already had.
  if (isCompleted || failure === 'halted' || (phase && !ismStatesOf(latest.body).includes(phase))) {
    if (wouldExpireNow(context, subject)) return tooOld(index.name, retention);
    const reason = `it has stopped in an earlier policy, and cannot go on in ${policy} from there`;
    const removal = stepOn(subject, { action: 'update', reason, changes, request: ismCall('remove', index) });
    return { steps: [removal, { ...removal, action: 'attach', request: ismCall('add', index, policy) }] };
  }
  const key = `refresh ${index.name}`;
  const cause = String(latest.version);
  if (context.notes[key]?.cause === cause) return {};
  const request = ismCall('change_policy', index, policy);
  const step = stepOn(subject, {
    action: 'update',
    reason: `it runs an earlier policy than ${policy}`,
    changes,
    request,
  });
  return { steps: [{ ...step, note: [key, { cause }] }] };
}

function planIndex(context: Context, subject: Subject): Findings {
  const { seen, settings } = context;
  const { stream, index, policy, retention } = subject;
  const current = policyOfIndex(seen, index);
  // An index that its data stream's own lifecycle deletes is managed too.
  if (!current)
    return retentionOfLifecycle(seen.dataStreams.get(stream.name)?.lifecycle) ? {} : attach(context, subject);
  if (current !== policy) {
    if (!ownPoliciesIn(context).includes(current)) return {};
    const before = retentionOfPolicy(seen, current);
    const isShortened = before && retention && isShorter(retention, before);
    if (isShortened && !settings.allowShorterRetention) return keptLonger(index.name, before, retention);
  }
  return (seen.lifecycle.engine === 'ism' ? moveInIsm : moveInIlm)(context, subject, current);
}

export function planAttachment(context: Context, stream: Stream, policy: string): Findings[] {
  if (!context.seen.lifecycle.progress) return [];
  const retention = declaredAge(context, stream.target.family.className);
  return stream.indices.map((index) => planIndex(context, { stream, index, policy, retention }));
}

/** A template's retention reaches only the streams that are created after it. */
export function planStreamRetention(context: Context, stream: Stream, retention: string): Findings {
  const state = context.seen.dataStreams.get(stream.name);
  const current = retentionOfLifecycle(state?.lifecycle);
  const written = current && state?.lifecycle?.data_retention;
  if (!state || (written && canonicalDuration(written) === canonicalDuration(retention))) return {};
  if (current && isShorter(retention, current) && !context.settings.allowShorterRetention) {
    return keptLonger(stream.name, current, retention);
  }
  const isAtRisk = stream.indices.some(
    (index) => index !== stream.writeIndex && wouldExpire(context, index, retention),
  );
  if (!current && isAtRisk) return tooOld(stream.name, retention);
  const step: Step = {
    action: 'update',
    kind: 'stream',
    name: stream.name,
    stream: stream.name,
    privilege: 'manage',
    reason: 'its retention differs from what is declared',
    changes: [{ path: 'lifecycle.data_retention', from: current, to: retention }],
    request: { method: 'PUT', path: at`/_data_stream/${stream.name}/_lifecycle`, body: { data_retention: retention } },
  };
  return { steps: [step] };
}
