// This file finds which retention the cluster applies to an index. `undefined` means that nothing manages the index.
import { type FlatSettings, unlessEmpty } from '../../content.ts';
import type { ClassName } from '../../declaration/types.ts';
import { ismTemplatesOf } from '../../desired/ism-policy.ts';
import { matchesAny } from '../../globs.ts';
import type { Index, Observation, StreamLifecycle } from '../../observe/observation.ts';
import { afterRollover, FOR_EVER, ilmRetention, ismRetention, type Retention, UNREADABLE } from '../../retention.ts';
import type { Context } from '../context.ts';
import { partsFor, settingsIn } from '../templates/composed.ts';
import { POLICY_SETTING, PREFER_ILM } from '../templates/declared-settings.ts';

/** Returns the retention of a policy's latest version. Under ISM it is counted from `state`, if that is given. */
export function retentionOfPolicy({ lifecycle }: Observation, name = '', state?: string): Retention | undefined {
  const body = lifecycle.policies?.get(name)?.body;
  return body && (lifecycle.engine === 'ism' ? ismRetention(body, state) : ilmRetention(body));
}

/** Returns the retention that LIFECYCLE gives a class, by its delete phase or by the policy that it names. */
export function declaredRetentionOf({ seen, declaration }: Context, className: ClassName): Retention | undefined {
  const { policy, delete: phase } = declaration.classes[className] ?? {};
  if (policy) return retentionOfPolicy(seen, policy);
  return phase?.after ? afterRollover(phase.after) : undefined;
}

export function retentionOfLifecycle(lifecycle: StreamLifecycle | undefined): Retention | undefined {
  if (!lifecycle || lifecycle.enabled === false) return undefined;
  const age = lifecycle.effective_retention ?? lifecycle.data_retention;
  return age ? afterRollover(age) : FOR_EVER;
}

/** If both an ILM policy and the data stream's own lifecycle apply to an index, its `prefer_ilm` setting decides. */
function prevailing(settings: FlatSettings, byPolicy?: Retention, lifecycle?: StreamLifecycle): Retention | undefined {
  const byStream = retentionOfLifecycle(lifecycle);
  return settings[PREFER_ILM] === 'false' ? (byStream ?? byPolicy) : (byPolicy ?? byStream);
}

/** Returns the policy that a new index would get. ILM's is named in its template, and ISM's has patterns of its own. */
export function policyOfNewIndex(seen: Observation, name: string): string | undefined {
  const { engine, policies = [] } = seen.lifecycle;
  if (engine !== 'ism') return settingsIn(partsFor(seen, name))[POLICY_SETTING];
  return [...policies]
    .flatMap(([policy, { body }]) => ismTemplatesOf(body).map((template) => ({ policy, ...template })))
    .filter(({ index_patterns }) => matchesAny(index_patterns, name))
    .sort((first, second) => second.priority - first.priority)[0]?.policy;
}

/** Returns the retention that the templates give a new stream or index of this name. */
export function retentionOfNewIndex(seen: Observation, name: string): Retention | undefined {
  if (seen.lifecycle.engine === 'ism') return retentionOfPolicy(seen, policyOfNewIndex(seen, name));
  const parts = partsFor(seen, name);
  const settings = settingsIn(parts);
  const lifecycle = unlessEmpty(Object.assign({}, ...parts.map((part) => part.lifecycle)));
  return prevailing(settings, retentionOfPolicy(seen, settings[POLICY_SETTING]), lifecycle);
}

/** Returns the retention of a stream's next index. A data stream keeps the lifecycle that it was created with. */
export function retentionOfNextIndex(seen: Observation, name: string): Retention | undefined {
  const stream = seen.dataStreams.get(name);
  if (!stream) return retentionOfNewIndex(seen, name);
  const settings = settingsIn(partsFor(seen, name));
  return prevailing(settings, retentionOfPolicy(seen, settings[POLICY_SETTING]), stream.lifecycle);
}

export const policyOfIndex = ({ lifecycle }: Observation, index: Index): string | undefined =>
  lifecycle.progress?.get(index.name)?.policy ?? index.settings[POLICY_SETTING];

/** Returns true if an index is managed by its data stream's own lifecycle, and not by a policy. */
export const isUnderStreamLifecycle = ({ dataStreams }: Observation, { dataStream = '', settings }: Index): boolean =>
  retentionOfLifecycle(dataStreams.get(dataStream)?.lifecycle) !== undefined &&
  (!settings[POLICY_SETTING] || settings[PREFER_ILM] === 'false');

/** Returns the retention that an index is under now. Under ISM it is counted from `state`, if that is given. */
export function retentionOfIndex(seen: Observation, index: Index, state?: string): Retention | undefined {
  const { isCompleted, runsEarlierVersion, earlierPolicy } = seen.lifecycle.progress?.get(index.name) ?? {};
  if (isCompleted) return FOR_EVER;
  if (runsEarlierVersion) return earlierPolicy ? ismRetention(earlierPolicy, state) : UNREADABLE;
  const byPolicy = retentionOfPolicy(seen, policyOfIndex(seen, index), state);
  return prevailing(index.settings, byPolicy, seen.dataStreams.get(index.dataStream ?? '')?.lifecycle);
}
