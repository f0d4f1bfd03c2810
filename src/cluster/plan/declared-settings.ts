// The index settings that a declaration asks for, whoever's templates carry them.
import type { FlatSettings } from '../content.ts';
import { type ClassDeclaration, needsPolicy } from '../declaration/types.ts';
import { policyName } from '../desired/policy-content.ts';
import { placementSettings } from '../desired/tiers.ts';
import type { Situation, Target } from './situation.ts';

export const POLICY_SETTING = 'index.lifecycle.name';
export const PREFER_ILM = 'index.lifecycle.prefer_ilm';
export const REPLICAS = 'index.number_of_replicas';
export const AUTO_EXPAND = 'index.auto_expand_replicas';

/** Those that only a new index can take. */
export const needsNewIndex = (name: string): boolean =>
  name === 'index.number_of_shards' || name.startsWith('index.routing.allocation.');

export const declarationFor = ({ declaration }: Situation, { family }: Target): ClassDeclaration | undefined =>
  declaration.classes[family.dataClass];

/** The ILM or ISM policy that a target's indices should have. */
export function policyFor(situation: Situation, target: Target): string | undefined {
  const hasEngine = ['ilm', 'ism'].includes(situation.seen.lifecycle.engine);
  const isWanted = hasEngine && needsPolicy(declarationFor(situation, target));
  return isWanted ? policyName(target.family.dataClass, situation.settings.namespace) : undefined;
}

export function rolloverAliasSetting({ seen, layout }: Situation, alias: string): FlatSettings {
  if (layout !== 'aliases') return {};
  if (seen.lifecycle.engine === 'ilm') return { 'index.lifecycle.rollover_alias': alias };
  return seen.lifecycle.engine === 'ism' ? { 'index.plugins.index_state_management.rollover_alias': alias } : {};
}

function placement({ topology, layout }: Situation, target: Target, declared: ClassDeclaration): FlatSettings {
  if (declared.tier_preference) return placementSettings(topology, declared.tier_preference);
  if (target.provider !== 'apm-edge' || !topology.dataNodes) return {};
  // Elasticsearch starts a data stream's index on the hot tier by itself, but any other on the content tier.
  const isHotByItself = !topology.attribute && layout === 'data-streams' && topology.nodes.hot;
  return isHotByItself || (topology.attribute && !topology.nodes.hot) ? {} : placementSettings(topology, ['hot']);
}

export function declaredSettings(situation: Situation, target: Target): FlatSettings {
  const { flavour, lifecycle } = situation.seen;
  if (flavour === 'serverless') return {};
  const declared = declarationFor(situation, target) ?? {};
  const { shards, replicas, warm, cold } = declared;
  const policy = lifecycle.engine === 'ilm' && policyFor(situation, target);
  return {
    ...(shards && { 'index.number_of_shards': String(shards) }),
    ...(replicas !== undefined && { [REPLICAS]: String(replicas) }),
    // Left on, it would overrule any number that is set.
    ...((replicas ?? warm?.replicas ?? cold?.replicas) !== undefined && { [AUTO_EXPAND]: 'false' }),
    ...placement(situation, target, declared),
    ...(policy && { [POLICY_SETTING]: policy }),
    // 8.15 and 8.16 would otherwise keep to their data stream lifecycle.
    ...(policy && target.provider === 'elastic' && { [PREFER_ILM]: 'true' }),
  };
}

/** The retention that goes into a template, on a cluster that keeps it there. */
export const declaredRetention = (situation: Situation, target: Target): string | undefined =>
  situation.seen.lifecycle.engine === 'data-stream-lifecycle'
    ? declarationFor(situation, target)?.delete?.after
    : undefined;
