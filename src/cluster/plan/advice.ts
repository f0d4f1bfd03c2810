// This file warns about the parts of the LIFECYCLE setting that do not fit the cluster.

import type { Warning } from '../../api/cluster.ts';
import { type ClassDeclaration, type ClassName, declaresPolicy, type Tier } from '../declaration/types.ts';
import { canAllocate, preferenceFor, type Topology, tierTaken } from '../desired/tiers.ts';
import type { Observation } from '../observe/observation.ts';
import { soonest } from '../retention.ts';
import { forClasses, warning } from './action.ts';
import type { Context } from './context.ts';
import { installedPolicyName } from './lifecycle/policy-names.ts';
import { declaredRetentionOf } from './lifecycle/retention.ts';

function missingTier({ attribute }: Topology, tier: Tier, taken: Tier | undefined): Warning {
  const mark = attribute ? `node.attr.${attribute}: ${tier}` : `the role data_${tier}`;
  const effect = taken ? `its data is on the ${taken} tier instead` : 'no data moves there';
  return warning(
    'tier_missing',
    `The ${tier} tier has no node, so ${effect}`,
    `Add a node with ${mark}, or change LIFECYCLE.`,
  );
}

function tierWarnings({ topology, seen }: Context, declared: ClassDeclaration): Warning[] {
  if (seen.flavour === 'serverless') return [];
  const warnings: Warning[] = [];
  let replicas = declared.replicas;
  let taken = tierTaken(topology, preferenceFor(topology, declared.tier_preference ?? ['hot']));
  for (const phase of ['hot', 'warm', 'cold'] as const) {
    if (phase !== 'hot' && !declared[phase]) continue;
    const moves = phase !== 'hot' && declared[phase]?.migrate !== false && !declared[phase]?.allocate;
    const wanted = phase === 'hot' ? declared.tier_preference?.[0] : moves && phase;
    if (moves) taken = tierTaken(topology, [phase]) ?? taken;
    if (wanted && !topology.nodes[wanted]) warnings.push(missingTier(topology, wanted, taken));
    replicas = declared[phase]?.replicas ?? replicas;
    const nodes = (taken && topology.nodes[taken]) ?? topology.dataNodes;
    if (replicas === undefined || nodes > replicas) continue;
    const where = taken ? `the ${taken} tier` : 'the cluster';
    const message = `In the ${phase} phase ${replicas} replica(s) need ${replicas + 1} nodes, and ${where} has ${nodes}`;
    warnings.push(
      warning('too_few_nodes', message, `Add nodes, or set replicas to ${Math.max(nodes - 1, 0)} for that phase.`),
    );
  }
  if (declared.frozen && !topology.attribute && !topology.nodes.frozen) {
    warnings.push(missingTier(topology, 'frozen', undefined));
  }
  return warnings;
}

function allocationWarnings({ seen }: Context, declared: ClassDeclaration): Warning[] {
  return (['warm', 'cold'] as const).flatMap((phase) => {
    const rules = declared[phase]?.allocate;
    if (!rules || canAllocate(seen, rules)) return [];
    const message = `No data node meets ${phase}.allocate, so indices will wait there and not be deleted`;
    return [warning('allocation_unmet', message, 'Give a node those attributes (node.attr), or change LIFECYCLE.')];
  });
}

function retentionWarnings(context: Context, className: ClassName): Warning[] {
  const { seen, declaration, targets, streams } = context;
  const { engine, progress } = seen.lifecycle;
  const declared = declaration.classes[className];
  const unenforced = (why: string, fix: string): Warning[] => [
    warning('retention_not_enforced', `Retention is not enforced, because ${why}`, fix),
  ];
  if (engine === 'none') {
    return unenforced(
      'the cluster has no lifecycle engine',
      'Enable ILM or ISM, or roll over and delete indices yourself.',
    );
  }
  const retention = declaredRetentionOf(context, className);
  if (retention && soonest(retention, 0) === Infinity)
    return unenforced(`the policy ${declared?.policy} never deletes`, 'Give it a delete phase.');
  if (retention || declaration.leftAlone.includes(className)) return [];

  const policy = installedPolicyName(context, className);
  const isGoverning = streams.some(({ indices }) => indices.some(({ name }) => progress?.get(name)?.policy === policy));
  if (policy && isGoverning && !declaresPolicy(declared)) {
    const message = `The policy ${policy} is no longer declared, but still runs on the indices that have it`;
    return [warning('policy_undeclared', message, 'Declare the class again, or remove the policy from those indices.')];
  }
  const replacesElastics = declaresPolicy(declared) && engine === 'ilm';
  const hasOwn = targets.some(({ family, provider }) => family.className === className && provider === 'apm-edge');
  return replacesElastics || hasOwn
    ? unenforced('nothing deletes old data', 'Add delete = { after = "30d" } to the class in LIFECYCLE.')
    : [];
}

export const adviceOn = (context: Context): Warning[] =>
  forClasses((className) => {
    const declared = context.declaration.classes[className] ?? {};
    return [
      ...retentionWarnings(context, className),
      ...tierWarnings(context, declared),
      ...allocationWarnings(context, declared),
    ];
  });

export const fieldLimitWarning = ({ index, limit }: Observation['fullIndices'][number]): Warning =>
  warning(
    'field_limit_reached',
    `${index} has reached its limit of ${limit} fields, so new labels and metrics are stored but cannot be searched.`,
    'Send fewer label names, or raise mapping.total_fields.limit under `settings` in LIFECYCLE. A rollover starts afresh.',
  );
