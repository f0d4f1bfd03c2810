// This file works out how long the cluster really keeps data. A retention of `undefined` means that nothing manages it.
import { type FlatSettings, unlessEmpty } from '../../content.ts';
import type { ClassName } from '../../declaration/types.ts';
import { millisecondsOf } from '../../declaration/units.ts';
import { ilmDeletionAge } from '../../desired/ilm-policy.ts';
import { ismDeletionAge, ismTemplatesOf } from '../../desired/ism-policy.ts';
import { matchesAny } from '../../globs.ts';
import type { Index, Observation, StreamLifecycle, TemplateContent } from '../../observe/observation.ts';
import type { Context } from '../context.ts';
import { settingsIn } from '../templates/composed.ts';
import { POLICY_SETTING, PREFER_ILM } from '../templates/declared-settings.ts';

/** This is the retention of a policy or a data stream lifecycle that never deletes. */
export const FOR_EVER = 'for ever';

/** Returns a retention in milliseconds. An age that cannot be read counts as infinite. */
export const lengthOf = (retention: string): number =>
  Number.isNaN(millisecondsOf(retention)) ? Number.POSITIVE_INFINITY : millisecondsOf(retention);

export const isShorter = (retention: string, than: string): boolean => lengthOf(retention) < lengthOf(than);

export function retentionOfPolicy({ lifecycle }: Observation, name: string | undefined): string | undefined {
  const policy = lifecycle.policies?.get(name ?? '');
  return policy && ((lifecycle.engine === 'ism' ? ismDeletionAge : ilmDeletionAge)(policy.body) ?? FOR_EVER);
}

/** Returns the age at which LIFECYCLE has a class deleted, by its delete phase or by the policy that it names. */
export function declaredAge({ seen, declaration }: Context, className: ClassName): string | undefined {
  const { policy, delete: phase } = declaration.classes[className] ?? {};
  return policy ? retentionOfPolicy(seen, policy) : phase?.after;
}

export function retentionOfLifecycle(lifecycle: StreamLifecycle | undefined): string | undefined {
  if (!lifecycle || lifecycle.enabled === false) return undefined;
  const retention = lifecycle.effective_retention ?? lifecycle.data_retention;
  return retention && Number.isFinite(lengthOf(retention)) ? retention : FOR_EVER;
}

/** If both an ILM policy and the data stream's own lifecycle apply to an index, its `prefer_ilm` setting decides. */
function prevailing(settings: FlatSettings, byPolicy?: string, lifecycle?: StreamLifecycle): string | undefined {
  const byStream = retentionOfLifecycle(lifecycle);
  return settings[PREFER_ILM] === 'false' ? (byStream ?? byPolicy) : (byPolicy ?? byStream);
}

/** Returns the retention that a new index would get from these parts of a template. */
export function retentionOfTemplate(seen: Observation, parts: TemplateContent[]): string | undefined {
  const settings = settingsIn(parts);
  const lifecycle = unlessEmpty(Object.assign({}, ...parts.map((part) => part.lifecycle)));
  return prevailing(settings, retentionOfPolicy(seen, settings[POLICY_SETTING]), lifecycle);
}

/**
 * Returns the policy that a new index would get. ILM's is named in the template, and ISM's matches by its own patterns.
 */
export function policyOfNewIndex(
  { lifecycle }: Observation,
  name: string,
  parts: TemplateContent[],
): string | undefined {
  if (lifecycle.engine !== 'ism') return settingsIn(parts)[POLICY_SETTING];
  return [...(lifecycle.policies ?? [])]
    .flatMap(([policy, { body }]) => ismTemplatesOf(body).map((template) => ({ policy, ...template })))
    .filter(({ index_patterns }) => matchesAny(index_patterns, name))
    .sort((first, second) => second.priority - first.priority)[0]?.policy;
}

export const policyOfIndex = ({ lifecycle }: Observation, index: Index): string | undefined =>
  lifecycle.progress?.get(index.name)?.policy ?? index.settings[POLICY_SETTING];

export function retentionOfIndex(seen: Observation, index: Index): string | undefined {
  if (seen.lifecycle.progress?.get(index.name)?.isCompleted) return FOR_EVER;
  const byPolicy = retentionOfPolicy(seen, policyOfIndex(seen, index));
  return prevailing(index.settings, byPolicy, seen.dataStreams.get(index.dataStream ?? '')?.lifecycle);
}
