import { describe, expect, test } from 'vitest';
import { installBuiltIn } from '../support/clusters/scripted/apm-templates.ts';
import { nested } from '../support/clusters/scripted/model.ts';
import { addIlmPolicy, addIsmPolicy } from './policies.ts';
import { deleteAfter, scripted, TRACES, warningsOf } from './scripted.ts';

const ALLOWED = { ALLOW_SHORTER_RETENTION: 'true' };
const policyOf = (index) => index.settings['index.lifecycle.name'];
const ageIn = ({ model }, policy) => model.policies.get(policy).policy.phases.delete?.min_age;
/** The age at which the stream's next index will be deleted. */
const nextAge = (cluster, stream = TRACES) => ageIn(cluster, policyOf(cluster.model.compose(stream)));

const addPolicy = (model, name, age) => ({ template: { settings: addIlmPolicy(model, name, age) } });

/** As 8.15 and 8.16 have it, where a stream's own lifecycle wins over ILM. */
function keepByStream(model, stream) {
  model.write(stream).settings['index.lifecycle.prefer_ilm'] = 'false';
  model.streams.get(stream).lifecycle = { enabled: true, data_retention: '365d' };
}

const SOURCES = {
  'a policy in traces@custom'(model) {
    installBuiltIn(model);
    model.components.set('traces@custom', addPolicy(model, 'year', '365d'));
  },
  'a lifecycle in traces@custom'(model) {
    installBuiltIn(model);
    const settings = nested({ 'index.lifecycle.prefer_ilm': false });
    model.components.set('traces@custom', { template: { settings, lifecycle: { data_retention: '365d' } } });
  },
  "the stream's own lifecycle"(model) {
    installBuiltIn(model);
    keepByStream(model, TRACES);
  },
  "the lifecycle of another namespace's stream"(model) {
    installBuiltIn(model);
    keepByStream(model, 'traces-apm-audit');
  },
  'a policy put on the write index'(model) {
    installBuiltIn(model);
    addPolicy(model, 'year', '365d');
    model.write(TRACES).settings['index.lifecycle.name'] = 'year';
  },
  'a template that ours will outrank'(model) {
    model.components.set('keep', addPolicy(model, 'year', '365d'));
    model.templates.set('all', { index_patterns: ['traces-*'], priority: 9, composed_of: ['keep'], data_stream: {} });
    model.write(TRACES);
  },
};

test.each(Object.entries(SOURCES))('365 days from %s become 14 only with the setting', async (source, setUp) => {
  const cluster = await scripted({}, setUp);
  const run = await cluster.run(deleteAfter('14d'));
  expect(warningsOf(run, 'shorter_retention_held')[0].message).toContain('(365d)');
  expect(nextAge(cluster)).toBe('365d');
  await cluster.run({ ...deleteAfter('14d'), ...ALLOWED }, { adopts: source.includes('another namespace') });
  expect(await cluster.run(deleteAfter('14d'))).toMatchObject({ written: [] });
  expect(nextAge(cluster)).toBe('14d');
});

test('on Serverless, a lifecycle in logs@custom is kept', async () => {
  const cluster = await scripted({ flavour: 'serverless' }, installBuiltIn);
  cluster.model.components.set('logs@custom', { template: { lifecycle: { data_retention: '365d' } } });
  await cluster.run({ LIFECYCLE: { errors: { delete: { after: '14d' } } } });
  expect(cluster.model.compose('logs-apm.error-default').lifecycle.data_retention).toBe('365d');
});

test.each([
  ['ILM', {}, nextAge],
  ['Serverless', { flavour: 'serverless' }, ({ model }) => model.streams.get(TRACES).lifecycle.data_retention],
])("with %s, a stream's own lifecycle that never deletes counts as the longest", async (_, model, ageOf) => {
  const cluster = await scripted(model, installBuiltIn);
  keepByStream(cluster.model, TRACES);
  cluster.model.streams.get(TRACES).lifecycle = { enabled: true };
  const run = await cluster.run(deleteAfter('14d'));
  expect(warningsOf(run, 'shorter_retention_held')[0].message).toContain('(for ever)');
  const held = ageOf(cluster);
  await cluster.run({ ...deleteAfter('14d'), ...ALLOWED });
  expect([held, ageOf(cluster)]).toEqual([undefined, '14d']);
});

describe('with ISM, 365 days become 14 only with the setting', () => {
  const deletionIn = ({ model }) => model.ismPolicies.get('apm-edge-traces-default').policy.states[0].transitions[0];
  const addYear = (model, patterns) => addIsmPolicy(model, 'year', [{ min_index_age: '365d' }], { patterns });

  test.each([
    ['from a policy that takes new indices by its patterns', ({ model }) => addYear(model, ['traces-*'])],
    [
      'from a named policy, while an earlier one of ours is still there',
      async (cluster) => {
        addYear(cluster.model);
        await cluster.run(deleteAfter('14d'));
        await cluster.run({ LIFECYCLE: { traces: { policy: 'year' } } });
        cluster.model.write(TRACES);
        await cluster.run({ LIFECYCLE: { traces: { policy: 'year' } } });
      },
    ],
  ])('%s', async (_, setUp) => {
    const cluster = await scripted({ flavour: 'opensearch' });
    await setUp(cluster);
    expect(warningsOf(await cluster.run(deleteAfter('14d')), 'shorter_retention_held')).toHaveLength(1);
    expect(deletionIn(cluster).conditions.min_rollover_age).toBe('365d');
    await cluster.run({ ...deleteAfter('14d'), ...ALLOWED });
    await cluster.run(deleteAfter('14d'));
    expect(deletionIn(cluster).conditions.min_rollover_age).toBe('14d');
  });
});

describe('roll-ups', () => {
  const streams = ['1m', '10m', '60m'].map((interval) => `metrics-apm.transaction.${interval}-default`);

  test("a default below Elastic's ages keeps each interval at its own", async () => {
    const cluster = await scripted({}, installBuiltIn);
    const settings = { LIFECYCLE: { default: { delete: { after: '30d' } } } };
    await cluster.run(settings);
    expect(streams.map((stream) => nextAge(cluster, stream))).toEqual(['90d', '180d', '390d']);
    expect((await cluster.run(settings)).written).toEqual([]);
  });

  test('when the intervals part, resting indices move to their own policy, and none to a shorter one', async () => {
    const cluster = await scripted();
    const rollups = { delete: { after: '90d' } };
    await cluster.run({ LIFECYCLE: { rollups } });
    const [minutely, busy, hourly] = streams.map((stream) => cluster.model.write(stream));
    busy.explain = { step: 'forcemerge', step_time_millis: Date.now() };
    const own = { rollups_1m: { delete: { after: '7d' } }, rollups_60m: { delete: { after: '400d' } } };
    await cluster.run({ LIFECYCLE: { rollups, ...own } });
    expect([minutely, hourly].map((index) => ageIn(cluster, policyOf(index)))).toEqual(['90d', '400d']);
    expect(policyOf(busy)).toBe('apm-edge-rollups-default');
  });
});

describe("a policy of the user's", () => {
  const naming = (policy) => ({ LIFECYCLE: { traces: { policy } } });

  test.each([
    ['our', () => {}],
    ["Elastic's", installBuiltIn],
  ])('is used with %s templates, and never written', async (_, setUp) => {
    const cluster = await scripted({}, setUp, (model) => addPolicy(model, 'mine', '60d'));
    await cluster.run(deleteAfter('30d'));
    const index = cluster.model.write(TRACES);
    const run = await cluster.run(naming('mine'));
    expect([run.outcome, run.written.filter((call) => call.includes('_ilm'))]).toEqual(['changed', []]);
    expect([policyOf(index), nextAge(cluster)]).toEqual(['mine', '60d']);
    expect((await cluster.run(naming('mine'))).written).toEqual([]);
  });

  test('stays in our template while the policy that is to replace it cannot be written', async () => {
    const cluster = await scripted({}, (model) => addPolicy(model, 'year', '365d'));
    await cluster.run(deleteAfter('14d'));
    await cluster.run(naming('year'));
    cluster.model.lacks = ['manage_ilm'];
    await cluster.run(deleteAfter('400d'));
    expect(nextAge(cluster)).toBe('365d');
  });

  test('that is shorter, or does not exist, changes nothing', async () => {
    const cluster = await scripted({}, (model) => addPolicy(model, 'brief', '1d'));
    await cluster.run(deleteAfter('30d'));
    cluster.model.write(TRACES);
    const [shorter, missing] = [await cluster.run(naming('brief')), await cluster.run(naming('typo'))];
    expect([shorter.written, missing.written]).toEqual([[], []]);
    expect(warningsOf(shorter, 'shorter_retention_held')).toHaveLength(1);
    expect(warningsOf(missing, 'lifecycle_invalid')[0].message).toContain('typo, which does not exist');
    await cluster.run({ ...naming('brief'), ...ALLOWED });
    expect(nextAge(cluster)).toBe('1d');
  });
});
