import { expect, test } from 'vitest';
import { Refusal } from '../support/clusters/scripted/model.ts';
import { FULL } from './declarations.ts';
import { backing, deleteAfter, scripted, TRACES, warningsOf } from './scripted.ts';

const POLICY = 'apm-edge-traces-default';
const openSearch = (attribute = 'temp', tiers = ['hot', 'warm']) =>
  scripted({
    flavour: 'opensearch',
    version: '3.1.0',
    nodes: tiers.map((tier) => ({ roles: ['data'], attributes: { [attribute]: tier } })),
  });

test('a declaration becomes states, and reads back without drift', async () => {
  const cluster = await openSearch();
  const settings = { LIFECYCLE: { traces: FULL } };
  const run = await cluster.run(settings);
  const after = (state_name, min_rollover_age) => [{ state_name, conditions: { min_rollover_age } }];
  const rollover = { min_index_age: '1d', min_primary_shard_size: '50gb', min_size: '200gb', min_doc_count: 1_000_000 };
  expect(cluster.calls.find(({ line }) => line.endsWith(POLICY)).body.policy).toEqual({
    description: 'Managed by apm-edge',
    default_state: 'hot',
    ism_template: [{ index_patterns: [TRACES], priority: 145 }],
    states: [
      { name: 'hot', actions: [{ index_priority: { priority: 100 } }, { rollover }], transitions: after('warm', '2d') },
      {
        name: 'warm',
        actions: [
          { index_priority: { priority: 50 } },
          { read_only: {} },
          { force_merge: { max_num_segments: 1 } },
          { replica_count: { number_of_replicas: 0 } },
          { allocation: { require: { temp: 'warm' } } },
        ],
        transitions: after('cold', '7d'),
      },
      { name: 'cold', actions: [{ index_priority: { priority: 0 } }], transitions: after('delete', '90d') },
      { name: 'delete', actions: [{ delete: {} }], transitions: [] },
    ],
  });
  expect(warningsOf(run, 'not_supported')[0].message).toContain('warm.shrink, frozen');
  expect(run.profile).toMatchObject({ bulkParameters: {}, families: { 'metrics-apm.app': { provider: 'apm-edge' } } });
  expect(cluster.model.write(TRACES)).toMatchObject({
    ism: { policy_id: POLICY },
    settings: { 'index.routing.allocation.require.temp': 'hot' },
  });
  expect((await cluster.run(settings)).written).toEqual([]);
});

test('a value that no node has is never required', async () => {
  const cluster = await openSearch('box', ['hot']);
  const traces = { tier_preference: 'warm', cold: { after: '1d' } };
  const run = await cluster.run({ LIFECYCLE: { tier_attribute: 'box', traces } });
  expect(cluster.model.write(TRACES).settings['index.routing.allocation.require.box']).toBe('hot');
  expect(cluster.model.ismPolicies.get(POLICY).policy.states[1].actions[0].allocation.require).toEqual({ box: 'hot' });
  expect(warningsOf(run, 'tier_missing')[0].fix).toContain('node.attr.box: warm');

  await cluster.run({ LIFECYCLE: { traces } });
  expect(JSON.stringify([cluster.model.compose(TRACES).settings, [...cluster.model.ismPolicies]])).not.toContain(
    'require',
  );
});

test('an index is attached, moved once to a changed policy, and kept from a shorter one', async () => {
  const cluster = await openSearch();
  await cluster.run();
  cluster.model.write(TRACES);
  expect((await cluster.run(deleteAfter('7d'))).written.at(-1)).toBe(`POST /_plugins/_ism/add/${backing(1)}`);
  expect((await cluster.run(deleteAfter('9d'))).written).toEqual([
    `PUT /_plugins/_ism/policies/${POLICY}?if_seq_no=0&if_primary_term=1`,
    `POST /_plugins/_ism/change_policy/${backing(1)}`,
  ]);
  expect((await cluster.run(deleteAfter('9d'))).written).toEqual([]);
  const run = await cluster.run(deleteAfter('1d'));
  expect([run.written, warningsOf(run, 'shorter_retention_held').length]).toEqual([[], 1]);
});

test('a refusal inside a 200 is a failure', async () => {
  const cluster = await openSearch();
  await cluster.run(deleteAfter('7d'));
  const index = cluster.model.write(TRACES);
  cluster.intercept = (line) => {
    if (line.includes('/change_policy/')) index.ism = undefined;
  };
  const { actions } = await cluster.run(deleteAfter('9d'));
  expect(actions[1]).toMatchObject({ result: 'failed', problem: 'This index is not being managed' });
});

test('a failed action is reported, and retried when a block is lifted', async () => {
  const cluster = await openSearch();
  await cluster.run(deleteAfter('7d'));
  const index = cluster.model.write(TRACES);
  index.settings['index.blocks.metadata'] = 'true';
  index.explain = {
    action: { name: 'rollover', failed: true },
    info: { message: 'Failed to rollover', cause: 'blocked' },
  };
  const run = await cluster.run(deleteAfter('7d'));
  expect(run.written).toEqual([]);
  expect(run.warnings[0].message).toContain('has failed at step rollover in phase hot: Failed to rollover: blocked');
  index.settings['index.blocks.metadata'] = 'false';
  expect((await cluster.run(deleteAfter('7d'))).written).toEqual([`POST /_plugins/_ism/retry/${backing(1)}`]);
});

test('behind an alias, indices carry the rollover alias of ISM', async () => {
  const cluster = await openSearch();
  await cluster.run({ ...deleteAfter('7d'), CLUSTER_LAYOUT: 'aliases' });
  expect(cluster.model.index(`${TRACES}-000001`)).toMatchObject({
    ism: { policy_id: POLICY },
    settings: { 'index.plugins.index_state_management.rollover_alias': TRACES },
  });
});

test("a missing permission is named in the cluster's words", async () => {
  const cluster = await openSearch();
  cluster.intercept = (line) => {
    const reason = 'no permissions for [cluster:admin/opendistro/ism/policy/search]';
    if (line.includes('_ism')) throw new Refusal(403, 'security_exception', reason);
  };
  const run = await cluster.run(deleteAfter('7d'));
  expect(run.writes.ready).toBe(true);
  expect(warningsOf(run, 'read_refused')[0].message).toContain('cluster:admin/opendistro/ism/policy/search');
});

const restart = (index) => [`POST /_plugins/_ism/remove/${index}`, `POST /_plugins/_ism/add/${index}`];

test.each([
  ['has completed', { policy_completed: true }],
  ['has failed', { action: { name: 'allocation', failed: true } }],
  ['is in a state that has gone', { state: { name: 'warm' }, action: { name: 'transition' } }],
])('an index that %s starts again in a changed policy', async (_, explain) => {
  const cluster = await openSearch();
  await cluster.run({ LIFECYCLE: { traces: { warm: { after: '1d' } } } });
  const index = cluster.model.write(TRACES);
  cluster.model.rollOver(TRACES);
  index.explain = explain;
  const settings = { ...deleteAfter('7d'), ALLOW_SHORTER_RETENTION: 'true' };
  const run = await cluster.run(settings);
  expect(run.written.filter((call) => call.includes(backing(1)))).toEqual(restart(backing(1)));
  expect([run.outcome, index.ism.policy_seq_no]).toEqual(['changed', cluster.model.ismPolicies.get(POLICY).seqNo]);
  expect((await cluster.run(settings)).written).toEqual([]);
});

test('a completed index that would be deleted at once waits for the setting', async () => {
  const cluster = await openSearch();
  await cluster.run(deleteAfter('7d'));
  const index = cluster.model.write(TRACES);
  cluster.model.rollOver(TRACES);
  Object.assign(index, { explain: { policy_completed: true }, ism: { policy_id: POLICY, policy_seq_no: 99 } });
  index.settings['index.creation_date'] = '1';
  const run = await cluster.run(deleteAfter('7d'));
  expect([run.written, warningsOf(run, 'shorter_retention_held').length]).toEqual([[], 1]);
});

test("rules of the user's replace the tier, and ILM's minimums are not taken for ISM's", async () => {
  const cluster = await openSearch();
  const warm = { after: '1d', allocate: { include: { rack: 'b' } } };
  const settings = deleteAfter('7d', { rollover: { max_age: '1d', min_size: '1gb' }, warm });
  await cluster.run(settings);
  const [hotState, warmState] = cluster.model.ismPolicies.get(POLICY).policy.states;
  expect(hotState.actions[0].rollover).toEqual({ min_index_age: '1d', copy_alias: false });
  expect(warmState.actions[0].allocation).toMatchObject({ require: { temp: '' }, include: { rack: 'b' } });
  expect((await cluster.run(settings)).written).toEqual([]);
});

test('when the intervals part, the policy that they shared gives up its patterns and its indices', async () => {
  const cluster = await openSearch();
  const rollups = { delete: { after: '30d' } };
  await cluster.run({ LIFECYCLE: { rollups } });
  const stream = 'metrics-apm.transaction.60m-default';
  cluster.model.write(stream);
  const settings = { LIFECYCLE: { rollups, rollups_60m: { delete: { after: '400d' } } } };
  const run = await cluster.run(settings);
  expect([run.outcome, run.written.at(-1)]).toEqual([
    'changed',
    `POST /_plugins/_ism/change_policy/${backing(1, stream)}`,
  ]);
  expect(cluster.model.rollOver(stream).ism.policy_id).toBe('apm-edge-rollups_60m-default');
  expect((await cluster.run(settings)).written).toEqual([]);
});
