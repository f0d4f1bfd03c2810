// What is declared must happen under a real lifecycle engine, or else the report must say that it does not.
import { expect, test } from 'vitest';
import { installBuiltIn } from '../support/clusters/scripted/apm-templates.ts';
import { backing, DAY, deleteAfter, scripted, TRACES, warningsOf } from './scripted.ts';

const tiers = ['hot', 'warm'].map((temp) => ({ roles: ['data'], attributes: { temp } }));
const OPENSEARCH = { flavour: 'opensearch', version: '2.19.6', nodes: tiers };
const ENGINES = [
  ['ISM', OPENSEARCH],
  ['ILM', {}],
];
const WEEK = deleteAfter('7d');
const actionNames = ({ actions }) => actions.map((action) => Object.keys(action).at(-1));

async function withIndex(model, settings = WEEK) {
  const cluster = await scripted(model);
  await cluster.run(settings);
  return { cluster, index: cluster.model.write(TRACES) };
}

test('ISM merges a shard before it copies or moves it', async () => {
  const { index } = await withIndex(
    OPENSEARCH,
    deleteAfter('7d', { warm: { after: '1d', force_merge: 1, replicas: 0 } }),
  );
  expect(actionNames(index.ism.policy.states[1])).toEqual(['force_merge', 'replica_count', 'allocation']);
});

test('an index whose merge was lost when its shard moved starts again in the new order', async () => {
  const settings = deleteAfter('7d', { warm: { after: '1d', force_merge: 1 } });
  const { cluster, index } = await withIndex(OPENSEARCH, settings);
  cluster.model.rollOver(TRACES);
  index.ism = { ...structuredClone(index.ism), policy_seq_no: -1 };
  index.ism.policy.states[1].actions.reverse();
  index.explain = { state: { name: 'warm' }, action: { name: 'force_merge', start_time: Date.now() - DAY } };
  await cluster.run(settings);
  await cluster.run(settings, { after: 'job' });
  expect(actionNames(index.ism.policy.states[1])).toEqual(['force_merge', 'allocation']);
});

test.each(ENGINES)(
  'under %s, the write index follows when the hot phase gains or loses an action',
  async (_, model) => {
    const { cluster } = await withIndex(model);
    for (const hot of [{ priority: 100 }, {}]) {
      expect((await cluster.run(deleteAfter('7d', { hot }))).outcome).toBe('changed');
      const { ism, cachedPhase } = cluster.model.write(TRACES);
      expect(await cluster.run(deleteAfter('7d', { hot }), { after: 'job' })).toMatchObject({ outcome: 'converged' });
      const running = JSON.stringify(ism ? cluster.model.write(TRACES).ism.policy.states[0] : cachedPhase);
      expect(running.includes('"priority":100')).toBe('priority' in hot);
    }
  },
);

test.each(ENGINES)('under %s, a new rollover condition needs no new index', async (_, model) => {
  const { cluster } = await withIndex(model);
  const { written } = await cluster.run(deleteAfter('7d', { rollover: { max_age: '1d' } }));
  expect(written.join()).not.toMatch(/_rollover|remove/);
});

test.each([
  [{ health: 'red' }, 'The cluster is red'],
  [{ isIsmEnabled: false }, 'ISM is switched off'],
])('with %j, an error says that nothing rolls over or is deleted', async (state, message) => {
  const { cluster } = await withIndex(OPENSEARCH);
  Object.assign(cluster.model, state);
  expect((await cluster.run(WEEK)).warnings[0]).toMatchObject({
    code: 'lifecycle_stopped',
    severity: 'error',
    message: expect.stringContaining(message),
  });
});

test.each([
  ['has completed', { policy_completed: true }],
  ['has failed', { action: { name: 'rollover', start_time: 1, failed: true } }],
  ['was just retried', { action: { name: 'rollover', start_time: null, failed: false }, enabled: false }],
])('an index that %s is no sign that ISM is off', async (_, explain) => {
  const { cluster, index } = await withIndex(OPENSEARCH);
  index.explain = explain;
  expect(warningsOf(await cluster.run(WEEK), 'lifecycle_stopped')).toEqual([]);
});

test.each(ENGINES)(
  "under %s, warm.replicas reaches warm indices, and leaves the hot ones' replicas alone",
  async (_, model) => {
    const { cluster, index } = await withIndex(model, deleteAfter('7d', { warm: { after: '1d' } }));
    index.explain = { phase: 'warm', step: 'complete', state: { name: 'warm' } };
    const settings = deleteAfter('7d', { warm: { after: '1d', replicas: 0 } });
    cluster.model.rollOver(TRACES);
    await cluster.run(settings);
    expect(cluster.model.rollOver(TRACES).settings['index.auto_expand_replicas']).toBe('0-1');
    expect(index.settings).toMatchObject({ 'index.auto_expand_replicas': 'false', 'index.number_of_replicas': '0' });
    expect((await cluster.run(settings)).written).toEqual([]);
  },
);

test.each([backing(9), 'apm-20240501'])(
  'a restored %s that was added to a data stream is not taken for its write index',
  async (name) => {
    const { cluster, index } = await withIndex({});
    const settings = { ...index.settings, 'index.number_of_shards': '5' };
    cluster.model.indices.set(name, { ...index, settings, mappings: {}, rolledAt: Date.now() });
    cluster.model.streams.get(TRACES).indices.unshift(name);
    expect((await cluster.run(WEEK)).written).toEqual([]);
    expect((await cluster.status(WEEK)).streams[0].write_index).toBe(backing(1));
  },
);

test("another namespace's alias is not ours", async () => {
  const { cluster } = await withIndex(OPENSEARCH);
  await cluster.deployment('other')({ DATA_STREAM_NAMESPACE: 'prod', CLUSTER_LAYOUT: 'aliases' });
  const { streams } = await cluster.status(WEEK);
  expect(streams.map(({ name }) => name)).toEqual([TRACES]);
});

test('an index that ISM has taken, but that explain does not show yet, is no failure', async () => {
  const { cluster } = await withIndex(OPENSEARCH);
  const run = await cluster.run(WEEK, { after: 'nothing' });
  expect([run.outcome, warningsOf(run, 'change_had_no_effect')]).toEqual(['changed', []]);
  expect((await cluster.run(WEEK, { after: 'nothing' })).written).toEqual([]);
});

test('an index between two states is moved to a new version only once it has arrived', async () => {
  const { cluster, index } = await withIndex(OPENSEARCH);
  cluster.model.rollOver(TRACES);
  index.explain = { transition_to: 'hot' };
  expect((await cluster.run(deleteAfter('9d'))).outcome).toBe('changed');
  index.explain = undefined;
  expect((await cluster.run(deleteAfter('9d'))).written).toEqual([`POST /_plugins/_ism/change_policy/${backing(1)}`]);
});

test("new indices have one shard, whatever the cluster's default, unless apm-edge@custom says otherwise", async () => {
  const { cluster } = await withIndex(OPENSEARCH);
  const shards = () => cluster.model.compose(TRACES).settings['index.number_of_shards'];
  expect(shards()).toBe('1');
  cluster.model.components.set('apm-edge@custom', { template: { settings: { index: { number_of_shards: '3' } } } });
  await cluster.run(WEEK);
  expect(shards()).toBe('3');
});

test("an index that has reached its limit of fields is reported, with Elastic's templates too", async () => {
  const cluster = await scripted({}, installBuiltIn);
  const index = cluster.model.write(TRACES);
  index.settings['index.mapping.total_fields.ignore_dynamic_beyond_limit'] = 'true';
  const withLabels = async (count) => {
    const properties = Object.fromEntries(Array.from({ length: count }, (_, key) => [`k${key}`, { type: 'keyword' }]));
    index.mappings = { properties: { labels: { properties } } };
    return warningsOf(await cluster.status(), 'field_limit_reached');
  };
  expect(await withLabels(900)).toEqual([]);
  expect((await withLabels(999))[0].message).toContain(`${backing(1)} has reached its limit of 1000 fields`);
});
