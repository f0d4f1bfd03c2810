// This file generates clusters with a history: users' policies and templates, an earlier declaration, old indices and
// hand edits. The same seed gives the same cluster.
import { installBuiltIn, installFleet } from '../support/clusters/scripted/apm-templates.ts';
import { putIsmPolicy, runIsmJobs } from '../support/clusters/scripted/ism-routes.ts';
import { putIlmPolicy } from '../support/clusters/scripted/lifecycle-routes.ts';
import { nested } from '../support/clusters/scripted/model.ts';
import { passDays } from './policies.ts';

export const STREAMS = [
  'traces-apm-default',
  'traces-apm-prod',
  'logs-apm.app.audit-default',
  'metrics-apm.transaction.1m-default',
  'metrics-apm.transaction.60m-default',
];
const PATTERNS = ['*', 'traces-*', 'traces-apm-default*', 'traces-apm-prod*', 'logs-apm.app.audit-*', 'metrics-*60m*'];
const USERS_POLICIES = ['mine', 'theirs'];

const sometimes = (random, chance = 0.5) => random.fraction() < chance;
const ageOf = (random) => random.pick(['1d', '72h', '7d', '14d', '30d', '60d', '200d', '400d']);

function conditionOf(random) {
  const byAge = [{ min_rollover_age: ageOf(random) }, { min_index_age: ageOf(random) }];
  const others = [undefined, { min_doc_count: random.pick([1, 1e9]) }, { cron: { cron: { expression: '0 0 * * *' } } }];
  return sometimes(random, 0.75) ? random.pick([byAge[0], ...byAge]) : random.pick(others);
}

function putUsersPolicy(model, random, name, ism_template) {
  if (model.flavour === 'elasticsearch') {
    const hot = sometimes(random, 0.8) && {
      hot: { actions: { rollover: random.pick([{ max_age: '1d' }, { max_docs: 9 }]) } },
    };
    const deletion = sometimes(random, 0.85) && { delete: { min_age: ageOf(random), actions: { delete: {} } } };
    putIlmPolicy(model, name, { phases: { ...hot, ...deletion } });
  }
  if (model.flavour !== 'opensearch') return;
  const names = ['hot', ...['warm', 'expired'].filter(() => sometimes(random)), 'delete'];
  const rollover = random.pick([{ min_index_age: '1d' }, { min_index_age: '20d' }, { min_doc_count: 9 }]);
  const states = names.map((state, at) => {
    const next = [names[at + 1], ...(sometimes(random, 0.15) ? [random.pick(names)] : [])];
    const transitions = next
      .filter(() => sometimes(random, 0.95))
      .map((state_name) => ({ state_name, conditions: conditionOf(random) }));
    if (state === 'delete') return { name: state, actions: [{ delete: {} }], transitions: [] };
    return { name: state, actions: at ? [] : [{ rollover }], transitions };
  });
  putIsmPolicy(model, name, { default_state: 'hot', states, ism_template });
}

/** Returns the content of a template that sets a retention, in a way that the cluster knows. */
function retainingContent(model, random) {
  if (model.flavour === 'opensearch') return {};
  const lifecycle = { enabled: true, data_retention: ageOf(random) };
  if (model.flavour === 'serverless') return { lifecycle };
  if (sometimes(random, 0.2)) return { lifecycle, settings: nested({ 'index.lifecycle.prefer_ilm': false }) };
  return { settings: nested({ 'index.lifecycle.name': random.pick(USERS_POLICIES) }) };
}

function addUsersSetUp(model, random) {
  for (const [at, name] of USERS_POLICIES.entries()) {
    const template = { index_patterns: [random.pick(PATTERNS)], priority: random.pick([10, 10, 500]) + at };
    putUsersPolicy(model, random, name, sometimes(random) ? [template] : undefined);
  }
  if (sometimes(random, 0.4)) {
    model.components.set('keep', { template: retainingContent(model, random) });
    const composed_of = ['keep', ...(sometimes(random, 0.3) ? ['traces-apm@custom'] : [])];
    const priority = random.pick([9, 100, 300]);
    model.templates.set('users', { index_patterns: [random.pick(PATTERNS)], priority, data_stream: {}, composed_of });
  }
  if (sometimes(random, 0.3) && model.flavour === 'elasticsearch') {
    const settings = nested({ 'index.lifecycle.name': random.pick(USERS_POLICIES) });
    model.legacy.set('old', { index_patterns: [random.pick(PATTERNS)], order: random.pick([1, 500]), settings });
  }
  if (sometimes(random, 0.25)) {
    const name = random.pick(['traces@custom', 'traces-apm@custom', 'apm-edge@custom']);
    model.components.set(name, { template: retainingContent(model, random) });
  }
}

export function declarationOf(random) {
  const classOf = () => {
    if (sometimes(random, 0.25)) return { policy: 'mine' };
    return {
      ...(sometimes(random, 0.85) && { delete: { after: ageOf(random) } }),
      ...(sometimes(random, 0.3) && { warm: { after: '1d', force_merge: 1 } }),
      ...(sometimes(random, 0.2) && { hot: { priority: 100 } }),
      ...(sometimes(random, 0.2) && { shards: 2 }),
    };
  };
  const chances = { traces: 0.8, logs: 0.3, rollups: 0.2, rollups_60m: 0.15, default: 0.05 };
  return Object.fromEntries(
    Object.entries(chances).flatMap(([name, chance]) => (sometimes(random, chance) ? [[name, classOf()]] : [])),
  );
}

/** Gives a stream a few indices of different ages, unless the cluster has no template or alias for it. */
function growStream(model, random, name) {
  if (!model.writeIndexOf(name) && !model.compose(name).dataStream) return;
  model.write(name);
  for (let rollovers = random.below(3); rollovers > 0; rollovers--) {
    passDays(model, random.pick([0, 1, 5, 20]));
    model.rollOver(name);
  }
}

function editByHand(model, random) {
  const ofIndices = [...model.indices.values()].filter(({ stream, aliases }) =>
    STREAMS.some((name) => stream === name || aliases[name]),
  );
  for (const index of ofIndices) {
    const policy = sometimes(random, 0.12) && random.pick(USERS_POLICIES);
    if (policy && model.flavour === 'opensearch') index.ism = model.managedBy(policy);
    if (policy && model.flavour === 'elasticsearch') index.settings['index.lifecycle.name'] = policy;
    if (!index.ism || !index.rolledAt) continue;
    const state = { name: random.pick(index.ism.policy.states.slice(0, 3)).name };
    index.explain = random.pick([
      {},
      { state },
      { state },
      { state, action: { failed: true } },
      { policy_completed: true },
    ]);
  }
  if (sometimes(random, 0.35)) {
    const name = random.pick(['mine', 'mine', 'apm-edge-traces-default']);
    putUsersPolicy(model, random, name, model.ismPolicies.get(name)?.policy.ism_template ?? undefined);
  }
  const stream = model.streams.get(random.pick(STREAMS));
  if (stream?.lifecycle && sometimes(random, 0.3))
    stream.lifecycle = { enabled: true, data_retention: random.pick([undefined, ageOf(random)]) };
  if (!model.streams.has(STREAMS[0]) && sometimes(random, 0.4)) model.indices.delete(model.writeIndexOf(STREAMS[0]));
}

/** Fills an empty cluster's model, with `run` for each earlier run, and returns the settings of its deployment. */
export async function generateCluster(model, random, run) {
  model.flavour = random.pick(['opensearch', 'opensearch', 'elasticsearch', 'elasticsearch', 'serverless']);
  const layouts = [{}, {}, {}, { CLUSTER_LAYOUT: 'aliases' }, { CLUSTER_TEMPLATE_API: 'legacy' }];
  const hasElastics = model.flavour !== 'opensearch' && sometimes(random);
  const settings = hasElastics || model.flavour === 'serverless' ? {} : random.pick(layouts);
  if (hasElastics && (model.flavour === 'serverless' || sometimes(random, 0.8))) installBuiltIn(model);
  else if (hasElastics) installFleet(model, '8.6.1');
  addUsersSetUp(model, random);

  if (sometimes(random, 0.7)) {
    const namespace = sometimes(random, 0.15) && { DATA_STREAM_NAMESPACE: 'prod' };
    const earlier = { ...settings, ...namespace, LIFECYCLE: declarationOf(random), ALLOW_SHORTER_RETENTION: 'true' };
    await run(earlier);
    for (const name of STREAMS) if (sometimes(random, 0.7)) growStream(model, random, name);
    if (model.flavour === 'opensearch' && JSON.stringify(earlier).includes('mine')) await run(earlier);
  } else if (!Object.keys(settings).length) {
    for (const name of STREAMS) if (sometimes(random)) growStream(model, random, name);
  }
  passDays(model, random.pick([0, 2, 10, 40]));
  runIsmJobs(model);
  editByHand(model, random);
  return settings;
}

/** Fills an empty cluster's model with Elastic's templates and production's data, perhaps under a copy of a template. */
export function generateProduction(model, random) {
  model.flavour = random.pick(['elasticsearch', 'elasticsearch', 'serverless']);
  installBuiltIn(model);
  addUsersSetUp(model, random);
  if (sometimes(random)) {
    model.components.set('production', { template: retainingContent(model, random) });
    const composed_of = ['production', 'traces-apm@custom'];
    model.templates.set('copy', { index_patterns: ['traces-apm-prod'], priority: 400, data_stream: {}, composed_of });
  }
  growStream(model, random, random.pick(STREAMS));
}
