// This file makes the index settings that LIFECYCLE asks for, for apm-edge's index templates and for `@custom`
// component templates.
import type { FlatSettings } from '../../content.ts';
import type { ClassDeclaration } from '../../declaration/types.ts';
import { placementSettings } from '../../desired/tiers.ts';
import type { Context, Target } from '../context.ts';
import { wantedPolicyName } from '../lifecycle/policy-names.ts';

export const POLICY_SETTING = 'index.lifecycle.name';
export const PREFER_ILM = 'index.lifecycle.prefer_ilm';
export const SHARDS = 'index.number_of_shards';
export const REPLICAS = 'index.number_of_replicas';
export const AUTO_EXPAND = 'index.auto_expand_replicas';
export const PIPELINE_SETTINGS = ['index.default_pipeline', 'index.final_pipeline'];

export const declarationFor = ({ declaration }: Context, { family }: Target): ClassDeclaration | undefined =>
  declaration.classes[family.className];

/**
 * Returns true if changing this setting needs a rollover. Any of the user's `settings` does, since it may be static.
 */
export const needsNewIndex = (context: Context, target: Target, name: string): boolean =>
  name === SHARDS ||
  name.startsWith('index.routing.allocation.') ||
  PIPELINE_SETTINGS.includes(name) ||
  Object.hasOwn(declarationFor(context, target)?.settings ?? {}, name);

export function rolloverAliasSetting({ seen, layout }: Context, alias: string): FlatSettings {
  if (layout !== 'aliases') return {};
  if (seen.lifecycle.engine === 'ilm') return { 'index.lifecycle.rollover_alias': alias };
  return seen.lifecycle.engine === 'ism' ? { 'index.plugins.index_state_management.rollover_alias': alias } : {};
}

function tierSettings({ topology, layout }: Context, target: Target, declared: ClassDeclaration): FlatSettings {
  if (declared.tier_preference) return placementSettings(topology, declared.tier_preference);
  if (target.provider !== 'apm-edge' || !topology.dataNodes) return {};
  // Elasticsearch puts a data stream's new index on the hot tier by itself, but any other index on the content tier.
  const isHotByItself = !topology.attribute && layout === 'data-streams' && topology.nodes.hot;
  return isHotByItself || (topology.attribute && !topology.nodes.hot) ? {} : placementSettings(topology, ['hot']);
}

export function declaredSettings(context: Context, target: Target): FlatSettings {
  const { flavour, lifecycle } = context.seen;
  const declared = declarationFor(context, target) ?? {};
  if (flavour === 'serverless') return declared.settings ?? {};
  const { shards, replicas } = declared;
  const policy = lifecycle.engine === 'ilm' && wantedPolicyName(context, target.family.className);
  return {
    ...(shards && { [SHARDS]: String(shards) }),
    ...(replicas !== undefined && { [REPLICAS]: String(replicas) }),
    // `auto_expand_replicas` is turned off, because it would overrule the declared number of replicas.
    ...(replicas !== undefined && { [AUTO_EXPAND]: 'false' }),
    ...tierSettings(context, target, declared),
    ...declared.settings,
    ...(policy && { [POLICY_SETTING]: policy }),
    // Without `prefer_ilm`, Elasticsearch 8.15 and 8.16 would use their data stream lifecycle and ignore the policy.
    ...(policy && target.provider === 'elastic' && { [PREFER_ILM]: 'true' }),
  };
}

/**
 * Returns the retention to put in an index template, or `undefined` unless the cluster uses data stream lifecycle. ILM
 * and ISM keep retention in a policy instead.
 */
export const declaredRetention = (context: Context, target: Target): string | undefined =>
  context.seen.lifecycle.engine === 'data-stream-lifecycle'
    ? declarationFor(context, target)?.delete?.after
    : undefined;
