// Puts the indices and streams that exist already under the declared lifecycle. Another policy is never replaced.
import { canonicalDuration } from '../declaration/units.ts';
import type { Index } from '../observe/observation.ts';
import { declarationFor, POLICY_SETTING, rolloverAliasSetting } from './declared-settings.ts';
import { ALLOW_SHORTER, wouldExpire } from './retention.ts';
import type { Situation, Stream } from './situation.ts';
import { at, type Findings, type Step, subjectOf, warning } from './step.ts';

const heldBack = (name: string, retention?: string): Findings => ({
  warnings: [
    warning(
      'shorter_retention_held',
      `${name} has no retention and holds data older than the declared ${retention}, so it is left as it is.`,
      ALLOW_SHORTER,
    ),
  ],
});

function indexStep(stream: Stream, index: Index, policy: string) {
  const needs = [subjectOf({ kind: 'policy', name: policy })];
  return { kind: 'index', name: index.name, stream: stream.name, privilege: 'manage', needs } as const;
}

function attach(situation: Situation, stream: Stream, index: Index, policy: string): Findings {
  const retention = declarationFor(situation, stream.target)?.delete?.after;
  // Age counts from the rollover, which a write index has still before it.
  if (index !== stream.writeIndex && wouldExpire(situation, index, retention)) return heldBack(index.name, retention);

  const alias = rolloverAliasSetting(situation, stream.name);
  const base = { ...indexStep(stream, index, policy), reason: 'no policy manages it' };
  const setting = (body: object) => ({ method: 'PUT', path: at`/${index.name}/_settings`, body }) as const;
  const changes = [{ path: 'policy', to: policy }];
  if (situation.seen.lifecycle.engine === 'ilm') {
    return {
      steps: [{ ...base, action: 'attach', changes, request: setting({ [POLICY_SETTING]: policy, ...alias }) }],
    };
  }
  const unset = Object.entries(alias).filter(([name]) => !index.settings[name]);
  const aliasSteps = unset.map(
    ([path, to]): Step => ({ ...base, action: 'update', changes: [{ path, to }], request: setting(alias) }),
  );
  const request = { method: 'POST', path: at`/_plugins/_ism/add/${index.name}`, body: { policy_id: policy } } as const;
  return { steps: [...aliasSteps, { ...base, action: 'attach', changes, request }] };
}

/** ISM keeps an index on the version of the policy that it started with, and takes a while to show a change. */
function refresh({ seen, notes }: Situation, stream: Stream, index: Index, policy: string): Findings {
  const running = seen.lifecycle.progress?.get(index.name)?.policyVersion;
  const latest = seen.lifecycle.policies?.get(policy)?.version;
  const key = `refresh ${index.name}`;
  if (running === undefined || latest === undefined || running === latest || notes[key]?.cause === String(latest))
    return {};
  const step: Step = {
    ...indexStep(stream, index, policy),
    action: 'update',
    reason: `it runs an earlier version of ${policy}`,
    changes: [{ path: 'policy_seq_no', from: String(running), to: String(latest) }],
    request: { method: 'POST', path: at`/_plugins/_ism/change_policy/${index.name}`, body: { policy_id: policy } },
    note: [key, { cause: String(latest) }],
  };
  return { steps: [step] };
}

export function planAttachment(situation: Situation, stream: Stream, policy: string): Findings[] {
  const { lifecycle, dataStreams } = situation.seen;
  const builtIn = dataStreams.get(stream.name)?.lifecycle;
  if (!lifecycle.progress) return [];
  return stream.indices.map((index) => {
    const current = lifecycle.progress?.get(index.name)?.policy ?? index.settings[POLICY_SETTING];
    if (current)
      return current === policy && lifecycle.engine === 'ism' ? refresh(situation, stream, index, policy) : {};
    // An index that its data stream's own lifecycle deletes is managed too.
    return builtIn?.data_retention && builtIn.enabled !== false ? {} : attach(situation, stream, index, policy);
  });
}

/** A template's retention reaches only the streams that are created after it. */
export function planStreamRetention(situation: Situation, stream: Stream, retention: string): Findings {
  const state = situation.seen.dataStreams.get(stream.name);
  const current = state?.lifecycle?.enabled === false ? undefined : state?.lifecycle?.data_retention;
  if (!state || (current && canonicalDuration(current) === canonicalDuration(retention))) return {};
  const isAtRisk = stream.indices.some(
    (index) => index !== stream.writeIndex && wouldExpire(situation, index, retention),
  );
  if (!current && isAtRisk) return heldBack(stream.name, retention);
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
