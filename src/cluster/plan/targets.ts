// This file plans the changes for the data streams that share one index template: first to the `@custom` component
// template, if the templates are Elastic's or Fleet's, and then to each data stream.

import { flatSettings } from '../content.ts';
import { without } from '../declaration/types.ts';
import { type Findings, subjectOf } from './action.ts';
import { type Context, REROUTE_TEMPLATE, type Target } from './context.ts';
import { planAttachment } from './lifecycle/attach.ts';
import { wantedPolicyName } from './lifecycle/policy-names.ts';
import { planStreamRetention } from './lifecycle/stream-retention.ts';
import { planDeclaredAliases } from './streams/declared-aliases.ts';
import { planReplicas } from './streams/replicas.ts';
import { type NextIndex, planRollover } from './streams/rollover.ts';
import { outrankingTemplate, templatedName } from './templates/competing.ts';
import { partsOf, settingsIn } from './templates/composed.ts';
import { customComponentName, planCustomComponent, RETENTION } from './templates/custom-components.ts';
import { declaredRetention, PIPELINE_SETTINGS, POLICY_SETTING } from './templates/declared-settings.ts';
import { installedOwn, isOursToUpdate, ownContent } from './templates/own-content.ts';
import { ownTemplateSubjects } from './templates/own-templates.ts';

/** An `Intent` describes what an index template will give its data streams once the reconciler's plan is applied. */
interface Intent {
  findings: Findings;
  /**
   * `expected` describes the index that a data stream's next rollover will create. It is absent if the reconciler must
   * leave the index templates alone.
   */
  expected?: NextIndex;
  policy?: string;
  retention?: string;
}

function withOwnTemplates(context: Context, target: Target): Intent {
  const { settings, mappings } = ownContent(context, target);
  const reroute =
    target.family.stem === 'traces-apm' ? [subjectOf({ kind: 'index_template', name: REROUTE_TEMPLATE })] : [];
  const needs = [...ownTemplateSubjects(context, target), ...reroute];
  const expected = { settings: flatSettings(settings), stamp: mappings?._meta?.stamp, needs };
  return {
    findings: {},
    expected: isOursToUpdate(context, target, installedOwn(context, target)) ? expected : undefined,
    policy: wantedPolicyName(context, target.family.className),
    retention: declaredRetention(context, target),
  };
}

function withCustomComponent(context: Context, target: Target): Intent {
  const { owned, ...findings } = planCustomComponent(context, target);
  // An index from before an upgrade of the cluster can name a pipeline that is gone or refuses today's documents.
  const pipelines = Object.entries(settingsIn(partsOf(context.seen, target.template))).filter(([name]) =>
    PIPELINE_SETTINGS.includes(name),
  );
  const expected = {
    settings: { ...owned, ...Object.fromEntries(pipelines) },
    needs: [subjectOf({ kind: 'component_template', name: customComponentName(target) })],
  };
  return { findings, expected, policy: owned[POLICY_SETTING], retention: owned[RETENTION] };
}

export function planTarget(context: Context, target: Target): Findings[] {
  const intent = target.template ? withCustomComponent(context, target) : withOwnTemplates(context, target);
  const { findings, expected, policy, retention } = intent;
  const streams = context.streams.filter((stream) => stream.target === target && stream.layout === context.layout);
  // A rollover waits for an ISM policy directly, since ISM attaches itself to the new index. An ILM policy is named in
  // the templates, which the rollover already waits for.
  const ofPolicy =
    policy && context.seen.lifecycle.engine === 'ism' ? [subjectOf({ kind: 'policy', name: policy })] : [];
  const perStream = streams.flatMap((stream) => {
    const outranking = outrankingTemplate(context, target, templatedName(context, target, stream.name));
    // A user's copy of Elastic's index template still gets our index settings through the `@custom` component template.
    const isCopy = target.template && outranking?.composed_of?.includes(customComponentName(target));
    const reaching =
      expected && isCopy ? { ...expected, settings: without(expected.settings, PIPELINE_SETTINGS) } : expected;
    return [
      ...(policy ? planAttachment(context, stream, policy) : []),
      ...(retention ? [planStreamRetention(context, stream, retention)] : []),
      ...(reaching && (!outranking || isCopy)
        ? planRollover(context, stream, { ...reaching, policy, needs: [...reaching.needs, ...ofPolicy] })
        : []),
      planReplicas(context, stream, !outranking || isCopy ? expected?.settings : undefined, policy),
      planDeclaredAliases(context, stream),
    ];
  });
  return [findings, ...perStream];
}
