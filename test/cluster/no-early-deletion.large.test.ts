// Each test here is a way in which an action could delete documents sooner than the cluster would have.
import { describe, expect, test } from 'vitest';
import { installBuiltIn } from '../support/clusters/scripted/apm-templates.ts';
import { deletionTime } from '../support/clusters/scripted/deletion.ts';
import { addIlmPolicy, addIsmPolicy, afterRollover, passDays } from './policies.ts';
import { backing, DAY, deleteAfter, scripted, TRACES, warningsOf } from './scripted.ts';

const OPENSEARCH = { flavour: 'opensearch', version: '2.19.6' };
const ALLOWED = { ALLOW_SHORTER_RETENTION: 'true' };
const MINE = { LIFECYCLE: { traces: { policy: 'mine' } } };
const daysLeft = ({ model }, index) => Math.round((deletionTime(model, index) - Date.now()) / DAY);
const isHeld = (run) => JSON.stringify([run.warnings, run.actions]).includes('ALLOW_SHORTER_RETENTION');

test.each([
  ['ISM', OPENSEARCH],
  ['ILM', {}],
])('under %s, an alias that has lost its write index gets a new one', async (_, model) => {
  const cluster = await scripted(model);
  const settings = { ...deleteAfter('30d'), CLUSTER_LAYOUT: 'aliases' };
  await cluster.run(settings);
  cluster.model.rollOver(TRACES);
  passDays(cluster.model, 29);
  cluster.model.indices.delete(`${TRACES}-000002`);
  expect(await cluster.run(settings)).toMatchObject({ outcome: 'changed', writes: { ready: true } });
  expect(daysLeft(cluster, cluster.model.write(TRACES))).toBe(30);
});

test.each([
  ['ISM', OPENSEARCH],
  ['ILM', {}],
])('under %s, an alias that writes to an index which has already rolled over gets a new one', async (_, model) => {
  const cluster = await scripted(model);
  const settings = { ...deleteAfter('30d'), CLUSTER_LAYOUT: 'aliases' };
  await cluster.run(settings);
  const first = cluster.model.write(TRACES);
  cluster.model.rollOver(TRACES);
  passDays(cluster.model, 29);
  cluster.model.indices.delete(`${TRACES}-000002`);
  first.aliases[TRACES].is_write_index = true;
  expect((await cluster.run(settings)).outcome).toBe('changed');
  expect(daysLeft(cluster, cluster.model.write(TRACES))).toBe(30);
  expect((await cluster.run(settings)).written).toEqual([]);
});

test.each([
  ['no policy', {}],
  ['the declared policy, which it overrules', { 'index.lifecycle.name': 'mine' }],
])("a write index under its data stream's own lifecycle and %s is rolled over once", async (_, settings) => {
  const cluster = await scripted({}, installBuiltIn);
  addIlmPolicy(cluster.model, 'mine', '30d');
  const index = Object.assign(cluster.model.write(TRACES), { cachedPhase: undefined });
  delete index.settings['index.lifecycle.name'];
  Object.assign(index.settings, { 'index.lifecycle.prefer_ilm': 'false', ...settings });
  await cluster.run(MINE);
  expect([daysLeft(cluster, index), daysLeft(cluster, cluster.model.write(TRACES))]).toEqual([10, 30]);
  expect((await cluster.run(MINE)).written).toEqual([]);
});

describe("30 days are replaced by a user's ISM policy", () => {
  async function naming(conditions, options) {
    const cluster = await scripted(OPENSEARCH);
    await cluster.run(deleteAfter('30d'));
    const index = cluster.model.write(TRACES);
    addIsmPolicy(cluster.model, 'mine', conditions, options);
    const run = await cluster.run(MINE);
    await cluster.run(MINE, { after: 'job' });
    return { cluster, index, run };
  }

  test.each([
    ['deletes one state later', [afterRollover('1d'), undefined]],
    ["deletes from Amazon's cold storage", [afterRollover('1d')], { deletion: 'cold_delete' }],
    ['deletes on a schedule', [{ cron: { cron: { expression: '0 0 * * *', timezone: 'UTC' } } }]],
    ['deletes at a number of documents', [{ min_doc_count: 10 }]],
    ['has an age in a unit that is not known', [afterRollover('5micros')]],
    [
      'counts 40 days from creation, and rolls over after 20',
      [{ min_index_age: '40d' }],
      { rollover: { min_index_age: '20d' } },
    ],
    [
      'counts from creation, and may roll over at any age',
      [{ min_index_age: '40d' }],
      { rollover: { min_size: '1gb' } },
    ],
  ])('only with the setting if it %s', async (_, conditions, options = {}) => {
    const { cluster, index, run } = await naming(conditions, options);
    expect([run.written, isHeld(run), daysLeft(cluster, index)]).toEqual([[], true, 30]);
    await cluster.run({ ...MINE, ...ALLOWED });
    await cluster.run(MINE, { after: 'job' });
    expect(index.ism.policy_id).toBe('mine');
  });

  test.each([
    ['deletes one state later', [afterRollover('60d'), undefined]],
    ['has a schedule after its age', [afterRollover('60d'), { min_doc_count: 10 }]],
    ['counts from creation, and rolls over daily', [{ min_index_age: '60d' }]],
  ])('at once if it keeps data longer and %s', async (_, conditions) => {
    const { cluster, index, run } = await naming(conditions);
    expect([isHeld(run), daysLeft(cluster, index)]).toEqual([false, 60]);
  });

  test('but not on an index whose state comes after the wait in that policy', async () => {
    const cluster = await scripted(OPENSEARCH);
    await cluster.run(deleteAfter('30d', { warm: { after: '1d' } }));
    const index = Object.assign(cluster.model.write(TRACES), { explain: { state: { name: 'warm' } } });
    cluster.model.rollOver(TRACES);
    addIsmPolicy(cluster.model, 'mine', [afterRollover('60d'), undefined]);
    expect([isHeld(await cluster.run(MINE)), daysLeft(cluster, index)]).toEqual([true, 30]);
  });
});

test('a restored index that is listed before an older one is not moved to a policy that deletes it sooner', async () => {
  const cluster = await scripted();
  await cluster.run(deleteAfter('30d'));
  const current = cluster.model.write(TRACES);
  const restore = (name, createdDaysAgo, rolledDaysAgo) => {
    const settings = { ...current.settings, 'index.creation_date': String(Date.now() - createdDaysAgo * DAY) };
    cluster.model.indices.set(name, { ...current, settings, rolledAt: Date.now() - rolledDaysAgo * DAY });
    cluster.model.streams.get(TRACES).indices.unshift(name);
  };
  restore(backing(8), 26, 25);
  restore(backing(9), 25, 1);
  addIlmPolicy(cluster.model, 'mine', '31d', null);
  await cluster.run({ ...MINE, ...ALLOWED });
  cluster.model.index(backing(9)).settings['index.lifecycle.name'] = 'apm-edge-traces-default';
  await cluster.run(MINE);
  expect(daysLeft(cluster, cluster.model.index(backing(9)))).toBe(29);
});

test('an ILM policy without a rollover counts from creation, so it needs the setting', async () => {
  const cluster = await scripted();
  await cluster.run(deleteAfter('30d'));
  cluster.model.write(TRACES);
  passDays(cluster.model, 25);
  addIlmPolicy(cluster.model, 'mine', '31d', null);
  const run = await cluster.run(MINE);
  expect([run.written, isHeld(run)]).toEqual([[], true]);
});

describe("a write index under someone else's ISM policy", () => {
  async function withTheirs(conditions, priority = 100) {
    const cluster = await scripted(OPENSEARCH);
    addIsmPolicy(cluster.model, 'theirs', conditions, { patterns: ['traces-*'], priority });
    await cluster.run();
    return { cluster, index: cluster.model.write(TRACES) };
  }

  test('is rolled over once, and keeps that policy', async () => {
    const { cluster, index } = await withTheirs([afterRollover('1d')]);
    expect((await cluster.run(deleteAfter('30d'))).outcome).toBe('changed');
    expect([index.ism.policy_id, daysLeft(cluster, cluster.model.write(TRACES))]).toEqual(['theirs', 30]);
    expect((await cluster.run(deleteAfter('30d'))).written).toEqual([]);
  });

  test('is not rolled over if that would delete it at once', async () => {
    const { cluster } = await withTheirs([{ min_index_age: '3d' }]);
    passDays(cluster.model, 4);
    expect([isHeld(await cluster.run(deleteAfter('30d'))), cluster.model.writeIndexOf(TRACES)]).toEqual([
      true,
      backing(1),
    ]);
  });

  test('is reported, and not rolled over, if that policy would take the next index too', async () => {
    const { cluster } = await withTheirs([afterRollover('1d')], 500);
    const run = await cluster.run(deleteAfter('30d'));
    expect(warningsOf(run, 'policy_outranked')[0].message).toContain('theirs');
    expect(cluster.model.writeIndexOf(TRACES)).toBe(backing(1));
  });
});

test.each([
  ['1d', 30],
  ['60d', 60],
])('when users change their ISM policy from 30d to %s, an old index has %i days', async (age, days) => {
  const cluster = await scripted(OPENSEARCH);
  addIsmPolicy(cluster.model, 'mine', [afterRollover('30d')], { patterns: [TRACES] });
  await cluster.run(MINE);
  const index = cluster.model.write(TRACES);
  cluster.model.rollOver(TRACES);
  addIsmPolicy(cluster.model, 'mine', [afterRollover(age)], { patterns: [TRACES] });
  expect([isHeld(await cluster.run(MINE)), daysLeft(cluster, index)]).toEqual([days === 30, days]);
});

test('giving up a class does not leave its next index to a shorter ISM policy that matches it too', async () => {
  const cluster = await scripted(OPENSEARCH);
  await cluster.run(deleteAfter('30d'));
  addIsmPolicy(cluster.model, 'theirs', [afterRollover('1d')], { patterns: ['*'] });
  expect([isHeld(await cluster.run()), daysLeft(cluster, cluster.model.write(TRACES))]).toEqual([true, 30]);
});

test("another's legacy template counts before any stream exists", async () => {
  const cluster = await scripted();
  const settings = addIlmPolicy(cluster.model, 'year', '365d');
  cluster.model.legacy.set('old', { index_patterns: ['traces-*'], order: 1, settings });
  const run = await cluster.run({ ...deleteAfter('7d'), CLUSTER_LAYOUT: 'aliases' });
  expect([isHeld(run), daysLeft(cluster, cluster.model.write(TRACES))]).toEqual([true, 365]);
});

test.each([
  ['one service', 'logs-apm.app.audit-*', 'logs-apm.app.audit-default'],
  ['another namespace', 'traces-apm-prod*', 'traces-apm-prod'],
])("another's template for %s counts before its stream exists", async (_, pattern, stream) => {
  const cluster = await scripted();
  const template = { settings: addIlmPolicy(cluster.model, 'year', '365d') };
  cluster.model.templates.set('theirs', { index_patterns: [pattern], priority: 9, data_stream: {}, template });
  const run = await cluster.run({ LIFECYCLE: { default: { delete: { after: '7d' } } } });
  expect([run.outcome, daysLeft(cluster, cluster.model.write(stream))]).toEqual(['changed', 365]);
});

describe("through Elastic's shared templates", () => {
  const staging = (age) => ({ ...deleteAfter(age), DATA_STREAM_NAMESPACE: 'staging' });

  test("staging's setting does not shorten production's retention, unless it adopts", async () => {
    const cluster = await scripted({}, installBuiltIn);
    cluster.model.write(TRACES);
    const run = await cluster.run({ ...staging('1d'), ...ALLOWED });
    expect(warningsOf(run, 'shorter_retention_held')[0].fix).toMatch(/traces-apm-default.*cluster adopt/);
    expect(daysLeft(cluster, cluster.model.rollOver(TRACES))).toBe(10);
    await cluster.run({ ...staging('1d'), ...ALLOWED }, { adopts: true });
    expect(daysLeft(cluster, cluster.model.write(TRACES))).toBe(1);
  });

  test("staging does not override the policy in production's copy of the template", async () => {
    const cluster = await scripted({}, installBuiltIn);
    cluster.model.components.set('keep', { template: { settings: addIlmPolicy(cluster.model, 'year', '365d') } });
    const composed_of = ['keep', 'traces-apm@custom'];
    cluster.model.templates.set('prod', { index_patterns: [TRACES], priority: 300, data_stream: {}, composed_of });
    expect([isHeld(await cluster.run(staging('14d'))), daysLeft(cluster, cluster.model.write(TRACES))]).toEqual([
      true,
      365,
    ]);
  });
});

test.each([
  [
    'names our policy before that exists',
    { 'index.creation_date': '1', 'index.lifecycle.name': 'apm-edge-traces-default' },
  ],
  ['has an old origination date', { 'index.lifecycle.origination_date': '1' }],
])('a restored index that %s is not deleted at once', async (_, settings) => {
  const cluster = await scripted();
  await cluster.run();
  const index = cluster.model.write(TRACES);
  cluster.model.rollOver(TRACES);
  Object.assign(index.settings, settings);
  index.rolledAt = Number(index.settings['index.creation_date']);
  expect([isHeld(await cluster.run(deleteAfter('7d'))), deletionTime(cluster.model, index) ?? Infinity]).toEqual([
    true,
    Infinity,
  ]);
});
