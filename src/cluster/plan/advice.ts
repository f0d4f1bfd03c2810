// Where the declaration and the cluster do not fit each other.
import type { DataClass, Warning } from '../api-types.ts';
import { type ClassDeclaration, DATA_CLASSES, needsPolicy, PHASES, type Tier } from '../declaration/types.ts';
import { policyName } from '../desired/policy-content.ts';
import { preferenceFor, type Topology, tierTaken } from '../desired/tiers.ts';
import type { Situation } from './situation.ts';
import { type Findings, warning } from './step.ts';

function missingTier({ attribute }: Topology, tier: Tier, taken: Tier | undefined): Warning {
  const mark = attribute ? `node.attr.${attribute}: ${tier}` : `the role data_${tier}`;
  const effect = taken ? `its data is on the ${taken} tier instead` : 'no data moves there';
  return warning(
    'tier_missing',
    `The ${tier} tier has no node, so ${effect}`,
    `Add a node with ${mark}, or change LIFECYCLE.`,
  );
}

function tierWarnings({ topology, seen }: Situation, declared: ClassDeclaration): Warning[] {
  if (seen.flavour === 'serverless') return [];
  const warnings: Warning[] = [];
  let replicas = declared.replicas;
  let taken = tierTaken(topology, preferenceFor(topology, declared.tier_preference ?? ['hot']));
  for (const phase of ['hot', 'warm', 'cold'] as const) {
    if (phase !== 'hot' && !declared[phase]) continue;
    const moves = phase !== 'hot' && declared[phase]?.migrate !== false;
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

function unsupported({ seen }: Situation, declared: ClassDeclaration): Warning[] {
  const keys = {
    elasticsearch: [],
    serverless: Object.keys(declared).filter((key) => key !== 'delete'),
    opensearch: [
      ...PHASES.filter((phase) => declared[phase]?.shrink).map((phase) => `${phase}.shrink`),
      ...(declared.frozen ? ['frozen'] : []),
    ],
  }[seen.flavour];
  const message = `This cluster has no counterpart of ${keys.join(', ')}, so that part is left out`;
  return keys.length ? [warning('not_supported', message, 'Remove it from LIFECYCLE.')] : [];
}

function retentionWarnings(situation: Situation, dataClass: DataClass): Warning[] {
  const { seen, settings, declaration, targets, streams } = situation;
  const { engine, progress } = seen.lifecycle;
  const declared = declaration.classes[dataClass];
  const unenforced = (why: string, fix: string): Warning[] => [
    warning('retention_not_enforced', `Retention is not enforced, because ${why}`, fix),
  ];
  if (engine === 'none') {
    return unenforced(
      'the cluster has no lifecycle engine',
      'Enable ILM or ISM, or roll over and delete indices yourself.',
    );
  }
  if (declared?.delete) return [];

  const policy = policyName(dataClass, settings.namespace);
  const isGoverning = streams.some(({ indices }) => indices.some(({ name }) => progress?.get(name)?.policy === policy));
  if (isGoverning && !needsPolicy(declared)) {
    const message = `The policy ${policy} is no longer declared, but still runs on the indices that have it`;
    return [warning('policy_undeclared', message, 'Declare the class again, or remove the policy from those indices.')];
  }
  const replacesElastics = needsPolicy(declared) && engine === 'ilm';
  const hasOwn = targets.some(({ family, provider }) => family.dataClass === dataClass && provider === 'apm-edge');
  return replacesElastics || hasOwn
    ? unenforced('nothing deletes old data', 'Add delete = { after = "30d" } to the class in LIFECYCLE.')
    : [];
}

/** One warning for all the classes that it holds for. */
export function planAdvice(situation: Situation): Findings {
  const found = DATA_CLASSES.flatMap((dataClass) => {
    const declared = situation.declaration.classes[dataClass] ?? {};
    return [
      ...retentionWarnings(situation, dataClass),
      ...tierWarnings(situation, declared),
      ...unsupported(situation, declared),
    ].map((advice) => ({ dataClass, advice }));
  });
  const warnings = [...Map.groupBy(found, ({ advice }) => advice.message).values()].flatMap((group) => {
    const classes = group.map(({ dataClass }) => dataClass).join(', ');
    return group.slice(0, 1).map(({ advice }) => ({ ...advice, message: `${advice.message} (${classes}).` }));
  });
  return { warnings };
}
