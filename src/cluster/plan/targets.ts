// For one family: its hook if the templates are Elastic's, and then each of its streams.
import { flatSettings } from '../content.ts';
import { planAttachment, planStreamRetention } from './attach.ts';
import { declaredRetention, POLICY_SETTING, policyFor } from './declared-settings.ts';
import { hookName, planHook, RETENTION } from './hooks.ts';
import { installedOwn, isFromLaterRelease, ownContent } from './own-content.ts';
import { ownSubjects } from './own-templates.ts';
import { rivalFor, templatedName } from './rivals.ts';
import { type Expected, planRollover } from './rollover.ts';
import { REROUTE_TEMPLATE, type Situation, type Target } from './situation.ts';
import { type Findings, subjectOf } from './step.ts';

interface Intent {
  findings: Findings;
  /** Absent when the templates are not ours to judge. */
  expected?: Expected;
  policy?: string;
  retention?: string;
}

function withOwnTemplates(situation: Situation, target: Target): Intent {
  const { settings, mappings } = ownContent(situation, target);
  const reroute =
    target.family.stem === 'traces-apm' ? [subjectOf({ kind: 'index_template', name: REROUTE_TEMPLATE })] : [];
  const needs = [...ownSubjects(situation, target), ...reroute];
  const expected = { settings: flatSettings(settings), stamp: mappings?._meta?.stamp, needs };
  return {
    findings: {},
    expected: isFromLaterRelease(installedOwn(situation, target)) ? undefined : expected,
    policy: policyFor(situation, target),
    retention: declaredRetention(situation, target),
  };
}

function throughHook(situation: Situation, target: Target): Intent {
  const { owned, ...findings } = planHook(situation, target);
  const expected = { settings: owned, needs: [subjectOf({ kind: 'component_template', name: hookName(target) })] };
  return { findings, expected, policy: owned[POLICY_SETTING], retention: owned[RETENTION] };
}

export function planTarget(situation: Situation, target: Target): Findings[] {
  const { findings, expected, policy, retention } = (target.template ? throughHook : withOwnTemplates)(
    situation,
    target,
  );
  const streams = situation.streams.filter((stream) => stream.target === target && stream.layout === situation.layout);
  const perStream = streams.flatMap((stream) => {
    const rival = rivalFor(situation, target, templatedName(situation, target, stream.name));
    // A copy of Elastic's template still takes our settings through the hook.
    const isReached = !rival || (target.template && rival.composed_of?.includes(hookName(target)));
    return [
      ...(policy ? planAttachment(situation, stream, policy) : []),
      ...(retention ? [planStreamRetention(situation, stream, retention)] : []),
      ...(expected && isReached ? [planRollover(situation, stream, expected)] : []),
    ];
  });
  return [findings, ...perStream];
}
