import { expect, onTestFinished, test, vi } from 'vitest';
import { Refusal } from '../support/clusters/scripted/model.ts';
import { FULL } from './declarations.ts';
import { backing, DAY, deleteAfter, scripted, TRACES, warningsOf } from './scripted.ts';

const POLICY = 'apm-edge-traces-default';
const WEEK = deleteAfter('7d');
const phasesOf = ({ model }) => model.policies.get(POLICY).policy.phases;
const nodes = (...roles) => ({ nodes: roles.map((role) => ({ roles: [role], attributes: {} })) });
const retries = (run) => run.written.filter((call) => call.endsWith('/_ilm/retry'));

const SHRINK_FAILED = {
  phase: 'warm',
  step: 'ERROR',
  failed_step: 'shrink',
  step_info: { type: 'illegal_argument_exception', reason: 'no node can hold every shard' },
  phase_execution: { version: 1 },
};

async function withFailure(explain = SHRINK_FAILED) {
  const cluster = await scripted();
  await cluster.run(WEEK);
  cluster.model.write(TRACES).explain = explain;
  return cluster;
}

test('a declaration becomes the policy that it says, and no other class gets one', async () => {
  const cluster = await scripted();
  await cluster.run({ LIFECYCLE: { traces: FULL, errors: { shards: 2 } } });
  expect([...cluster.model.policies.keys()]).toEqual([POLICY]);
  expect(cluster.calls.find(({ line }) => line.endsWith(POLICY)).body.policy.phases).toEqual({
    hot: { min_age: '0ms', actions: { rollover: FULL.rollover, set_priority: { priority: 100 } } },
    warm: {
      min_age: '2d',
      actions: {
        set_priority: { priority: 50 },
        readonly: {},
        allocate: { number_of_replicas: 0 },
        shrink: { number_of_shards: 2 },
        forcemerge: { max_num_segments: 1 },
      },
    },
    cold: { min_age: '7d', actions: { set_priority: { priority: 0 }, migrate: { enabled: false } } },
    frozen: { min_age: '30d', actions: { searchable_snapshot: { snapshot_repository: 'snapshots' } } },
    delete: { min_age: '90d', actions: { delete: {} } },
  });
});

test('a hand edit is repaired, and another spelling is no edit', async () => {
  const cluster = await scripted();
  await cluster.run(WEEK);
  expect(Object.keys(phasesOf(cluster))).toEqual(['hot', 'delete']);
  phasesOf(cluster).delete.min_age = '168h';
  phasesOf(cluster).hot.actions.rollover.max_primary_shard_size = '51200mb';
  expect((await cluster.run(WEEK)).written).toEqual([]);
  phasesOf(cluster).hot.actions.readonly = {};
  expect((await cluster.run(WEEK)).actions).toMatchObject([
    { action: 'update', result: 'done', changes: [{ path: 'phases.hot.actions.readonly', from: '{}' }] },
  ]);
});

test('a shorter age waits for the setting while the rest is applied', async () => {
  const cluster = await scripted();
  await cluster.run(deleteAfter('30d'));
  const shorter = deleteAfter('7d', { warm: { after: '1d' } });
  const run = await cluster.run(shorter);
  expect(phasesOf(cluster)).toMatchObject({ warm: { min_age: '1d' }, delete: { min_age: '30d' } });
  expect(warningsOf(run, 'shorter_retention_held')[0].fix).toContain('ALLOW_SHORTER_RETENTION');
  expect((await cluster.run(shorter)).written).toEqual([]);
  await cluster.run({ ...shorter, ALLOW_SHORTER_RETENTION: 'true' });
  expect(phasesOf(cluster).delete.min_age).toBe('7d');
});

test('a first delete phase in a policy that had none is a shortening', async () => {
  const cluster = await scripted();
  await cluster.run({ LIFECYCLE: { traces: { rollover: { max_age: '30d', max_primary_shard_size: '50gb' } } } });
  const run = await cluster.run(WEEK);
  expect(run.written).toEqual([]);
  expect(warningsOf(run, 'shorter_retention_held')[0].message).toContain('for ever');
});

test('unmanaged indices get the policy, unless it would delete them or they have another', async () => {
  const cluster = await scripted();
  await cluster.run();
  cluster.model.write(TRACES).settings['index.creation_date'] = String(Date.now() - 8 * DAY);
  cluster.model.rollOver(TRACES).settings['index.lifecycle.name'] = 'legal-hold';
  cluster.model.rollOver(TRACES);
  cluster.model.rollOver(TRACES);
  const policies = () => [...cluster.model.indices.values()].map(({ settings }) => settings['index.lifecycle.name']);
  const run = await cluster.run(WEEK);
  expect(policies()).toEqual([undefined, 'legal-hold', POLICY, POLICY]);
  expect(warningsOf(run, 'shorter_retention_held')[0].message).toContain(backing(1));
  await cluster.run({ ...WEEK, ALLOW_SHORTER_RETENTION: 'true' });
  expect(policies()).toEqual([POLICY, 'legal-hold', POLICY, POLICY]);
  expect(warningsOf(await cluster.run(), 'policy_undeclared')).toHaveLength(1);
});

test('behind an alias, an index gets the rollover alias with its policy', async () => {
  const cluster = await scripted();
  await cluster.run({ ...WEEK, CLUSTER_LAYOUT: 'aliases' });
  expect(cluster.model.index(`${TRACES}-000001`)).toMatchObject({
    aliases: { [TRACES]: { is_write_index: true } },
    settings: { 'index.lifecycle.name': POLICY, 'index.lifecycle.rollover_alias': TRACES },
  });
  expect(await cluster.run(WEEK)).toMatchObject({ written: [], cluster: { layout: 'aliases' } });
});

test('a failed step is reported, and retried only once its cause has changed, with backoff', async () => {
  const cluster = await withFailure();
  const first = await cluster.run(WEEK);
  expect(first.warnings[0]).toMatchObject({
    severity: 'error',
    message: `${backing(1)} has failed at step shrink in phase warm: no node can hold every shard`,
  });
  expect([first.written, (await cluster.run(WEEK)).written]).toEqual([[], []]);

  expect(retries(await cluster.run(deleteAfter('8d')))).toEqual([`POST /${backing(1)}/_ilm/retry`]);
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => vi.useRealTimers());
  const retriesAfter = async (minutes) => {
    vi.advanceTimersByTime(minutes * 60_000);
    return retries(await cluster.run(deleteAfter('8d'))).length;
  };
  const addNode = () => cluster.model.nodes.push({ roles: ['data_warm'], attributes: {} });
  addNode();
  expect([await retriesAfter(9), await retriesAfter(1)]).toEqual([0, 1]);
  addNode();
  expect([await retriesAfter(19), await retriesAfter(1), await retriesAfter(600)]).toEqual([0, 1, 0]);
});

test('a policy that was mended before the failure was first seen gets it retried, and losing the race is no failure', async () => {
  const cluster = await withFailure({ ...SHRINK_FAILED, phase_execution: { version: 0 } });
  cluster.intercept = (line) => {
    if (line.endsWith('/retry')) cluster.model.index(backing(1)).explain = undefined;
  };
  expect(await cluster.run(WEEK)).toMatchObject({ outcome: 'changed', actions: [{ action: 'retry' }] });
});

test('what ILM retries by itself is only reported', async () => {
  const cluster = await withFailure({ ...SHRINK_FAILED, is_auto_retryable_error: true });
  const run = await cluster.run(deleteAfter('8d'));
  expect(retries(run)).toEqual([]);
  expect(run.warnings[0].fix).toContain('keeps trying by itself');
});

test('a long wait in a hidden stream and a stopped ILM are reported, and nothing is written', async () => {
  const cluster = await scripted();
  const settings = { LIFECYCLE: { default: { delete: { after: '7d' } } } };
  await cluster.run(settings);
  const waiting = { phase: 'warm', step: 'check-migration', step_info: { message: 'no data_warm node' } };
  cluster.model.write('metrics-apm.transaction.10m-default').explain = {
    ...waiting,
    step_time_millis: Date.now() - DAY,
  };
  cluster.model.write(TRACES).explain = { ...waiting, step_time_millis: Date.now() };
  cluster.model.ilmMode = 'STOPPED';
  const run = await cluster.run(settings);
  expect(run.written).toEqual([]);
  expect(run.warnings).toMatchObject([
    { code: 'lifecycle_stopped', severity: 'error' },
    {
      code: 'lifecycle_waiting',
      message: expect.stringMatching(/10m-default-000001 has been waiting.*no data_warm node/),
    },
  ]);
});

test.each([
  [['data'], 'cold', 'data_cold,data_warm,data_hot', []],
  [['data_hot', 'data_warm'], 'warm', 'data_warm,data_hot', []],
  [
    ['data_hot'],
    'warm',
    'data_warm,data_hot',
    ['The warm tier has no node, so its data is on the hot tier instead (traces).'],
  ],
  [['data_content'], undefined, 'data_hot,data_content', []],
  [['data_hot'], undefined, undefined, []],
])('with roles %j, the tier %s gives the preference %s', async (roles, tier_preference, expected, warnings) => {
  const cluster = await scripted(nodes('master', ...roles));
  const run = await cluster.run({ LIFECYCLE: JSON.stringify({ traces: { tier_preference } }) });
  expect(cluster.model.write(TRACES).settings['index.routing.allocation.include._tier_preference']).toBe(expected);
  expect(warningsOf(run, 'tier_missing').map(({ message }) => message)).toEqual(warnings);
});

test('a tier with too few nodes for its replicas is reported', async () => {
  const cluster = await scripted(nodes('data_hot', 'data_hot', 'data_warm'));
  const run = await cluster.run(
    deleteAfter('7d', { replicas: 1, warm: { after: '1d' }, cold: { after: '2d', replicas: 0 } }),
  );
  expect(warningsOf(run, 'too_few_nodes').map(({ message }) => message)).toEqual([
    'In the warm phase 1 replica(s) need 2 nodes, and the warm tier has 1 (traces).',
  ]);
});

test('no policy is written by credentials that ILM could not act with, or that cannot see the one in place', async () => {
  const cluster = await scripted({ lacks: ['manage'] });
  expect((await cluster.run(WEEK)).actions[1].problem).toBe('the credentials lack the index privilege manage');
  cluster.model.lacks = [];
  cluster.intercept = (line) => {
    if (line === 'GET /_ilm/policy') throw new Refusal(403, 'security_exception', 'unauthorized');
  };
  expect(await cluster.run(WEEK)).toMatchObject({ outcome: 'incomplete', written: [], writes: { ready: true } });
});

test('allocation, a snapshot in the cold phase and every rollover condition reach the policy', async () => {
  const cluster = await scripted({ nodes: [{ roles: ['data'], attributes: { box: 'warm' } }] });
  const rollover = { max_primary_shard_docs: 5, min_docs: 0, min_age: '1h' };
  const warm = { after: '1d', allocate: { require: { box: 'warm' }, exclude: { rack: ['a', 'b'] } } };
  const cold = { after: '2d', repository: 'snapshots', allocate: { include: { box: 'cold' } } };
  const settings = deleteAfter('7d', { rollover, warm, cold });
  const run = await cluster.run(settings);
  expect(phasesOf(cluster)).toMatchObject({
    hot: { actions: { rollover } },
    warm: { actions: { allocate: { require: { box: 'warm' }, exclude: { rack: 'a,b' } } } },
    cold: { actions: { searchable_snapshot: { snapshot_repository: 'snapshots' } } },
  });
  expect(warningsOf(run, 'allocation_unmet')).toMatchObject([{ message: expect.stringContaining('cold.allocate') }]);
  expect((await cluster.run(settings)).written).toEqual([]);
});

test.each([
  ['8.1.3', { max_age: '30d', max_primary_shard_size: '50gb' }],
  ['8.3.0', { max_primary_shard_docs: 5 }],
])('%s is sent only the rollover conditions that it knows', async (version, expected) => {
  const cluster = await scripted({ version });
  const run = await cluster.run(deleteAfter('7d', { rollover: { max_primary_shard_docs: 5, min_docs: 1 } }));
  expect(phasesOf(cluster).hot.actions.rollover).toEqual(expected);
  expect(warningsOf(run, 'not_supported')[0].message).toContain('rollover.min_docs');
});

test('a role that cannot shrink is told so, and the policy is written again once it can', async () => {
  const cluster = await scripted({ grantedIndices: ['traces-apm*', 'logs-apm*', 'metrics-apm*'] });
  expect((await cluster.run(WEEK)).missing_privileges).toEqual([]);
  const shrinking = deleteAfter('7d', { shards: 2, warm: { after: '1d', shrink: 1 } });
  expect((await cluster.run(shrinking)).missing_privileges).toEqual([
    {
      privilege: 'manage',
      indices: ['.ds-*traces-apm-default-*', 'shrink-*traces-apm-default-*'],
      needed_for: 'shrinking indices',
    },
  ]);
  cluster.model.grantedIndices.push('.ds-*', 'shrink-*');
  expect(await cluster.run(shrinking)).toMatchObject({
    written: [`PUT /_ilm/policy/${POLICY}`],
    missing_privileges: [],
  });
  expect((await cluster.run(shrinking)).written).toEqual([]);
});
