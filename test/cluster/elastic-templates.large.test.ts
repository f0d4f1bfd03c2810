import { describe, expect, test } from 'vitest';
import { installBuiltIn, installFleet } from '../support/clusters/scripted/apm-templates.ts';
import { dotted } from '../support/clusters/scripted/model.ts';
import { backing, DAY, deleteAfter, OWNER_RECORD, scripted, TRACES, warningsOf } from './scripted.ts';

const CUSTOM = 'traces-apm@custom';
const customSettings = ({ model }) => dotted(model.components.get(CUSTOM).template.settings);
const withCustom = (component) => (model) => model.components.set(CUSTOM, component);

describe("with Elastic's built-in templates", () => {
  test('nothing is written when nothing is declared, and looking is privilege enough', async () => {
    const cluster = await scripted({ lacks: ['manage_index_templates', 'manage_ilm', 'manage'] }, installBuiltIn);
    cluster.model.write(TRACES);
    const run = await cluster.run();
    expect(run).toMatchObject({ outcome: 'converged', written: [], warnings: [], missing_privileges: [] });
    expect(new Set(Object.values(run.profile.families).map(({ provider }) => provider))).toEqual(new Set(['elastic']));
  });

  test('a class goes in through its own component, and its stream rolls over lazily', async () => {
    const cluster = await scripted({}, installBuiltIn);
    cluster.model.write(TRACES);
    cluster.model.write('traces-apm-other');
    expect((await cluster.run(deleteAfter('30d'))).written).toEqual([
      `PUT /_component_template/${OWNER_RECORD}?create=true`,
      'PUT /_ilm/policy/apm-edge-traces-default',
      `PUT /_component_template/${CUSTOM}?create=true`,
      `POST /${TRACES}/_rollover?lazy=true`,
    ]);
    expect(customSettings(cluster)).toEqual({
      'index.lifecycle.name': 'apm-edge-traces-default',
      'index.lifecycle.prefer_ilm': 'true',
    });
    expect((await cluster.run(deleteAfter('30d'))).written).toEqual([]);
    cluster.model.write(TRACES);
    expect((await cluster.run(deleteAfter('30d'))).written).toEqual([]);
  });

  test("the user's part of a component survives our coming and going", async () => {
    const theirs = {
      version: 7,
      _meta: { team: 'sre' },
      created_date_millis: 1,
      template: {
        settings: { index: { refresh_interval: '30s', number_of_shards: '5' } },
        mappings: { properties: { tenant: { type: 'keyword' } } },
      },
    };
    const cluster = await scripted({}, installBuiltIn, withCustom(structuredClone(theirs)));
    const settings = { LIFECYCLE: { traces: { shards: 2, replicas: 0 } } };
    const run = await cluster.run(settings);
    expect(customSettings(cluster)).toMatchObject({ 'index.number_of_shards': '5', 'index.number_of_replicas': '0' });
    expect(warningsOf(run, 'custom_hook_conflict')[0].message).toContain('sets index.number_of_shards to 5');

    cluster.model.components.get(CUSTOM).template.settings.index.number_of_replicas = '3';
    expect((await cluster.run(settings)).actions[0].changes).toEqual([
      { path: 'index.number_of_replicas', from: '3', to: '0' },
    ]);

    await cluster.run();
    const { version, _meta, template } = cluster.model.components.get(CUSTOM);
    expect({ version, _meta, template, created_date_millis: 1 }).toEqual(theirs);
    expect((await cluster.run()).written).toEqual([]);
  });

  test.each([
    [{ _meta: { managed: true }, template: {} }, 'is marked as managed'],
    [{ _meta: { 'apm-edge': { namespace: 'prod', keys: [] } }, template: {} }, 'the deployment for "prod" has set it'],
  ])('the component %j is not ours to edit', async (component, message) => {
    const run = await (await scripted({}, installBuiltIn, withCustom(component))).run({
      LIFECYCLE: { traces: { shards: 2 } },
    });
    expect(run.written).toEqual([]);
    expect(warningsOf(run, 'custom_hook_unusable')[0].message).toContain(message);
  });

  test('the component does not name a policy that could not be written', async () => {
    const run = await (await scripted({ lacks: ['manage_ilm'] }, installBuiltIn)).run(deleteAfter('30d'));
    expect(run).toMatchObject({ outcome: 'incomplete', writes: { ready: true } });
    expect(run.written.join()).not.toContain(CUSTOM);
    expect(run.missing_privileges).toEqual([{ privilege: 'manage_ilm', needed_for: 'writing lifecycle policies' }]);
  });

  test("an age below Elastic's own, or giving ours up for it, needs the setting", async () => {
    const cluster = await scripted({}, installBuiltIn);
    expect(warningsOf(await cluster.run(deleteAfter('3d')), 'shorter_retention_held')).toHaveLength(1);
    expect(cluster.model.policies.get('apm-edge-traces-default').policy.phases.delete.min_age).toBe('10d');
    await cluster.run(deleteAfter('365d'));
    const run = await cluster.run();
    expect(run.written).toEqual([]);
    expect(run.actions[0].problem).toContain('retention would fall from 365d to 10d');
    await cluster.run({ ALLOW_SHORTER_RETENTION: 'true' });
    expect(customSettings(cluster)).toEqual({});
  });

  test("a policy without a delete phase is flagged, since it replaces Elastic's", async () => {
    const run = await (await scripted({}, installBuiltIn)).run({ LIFECYCLE: { errors: { warm: { after: '1d' } } } });
    expect(warningsOf(run, 'retention_not_enforced')[0].message).toContain('nothing deletes old data (errors)');
  });
});

test("Fleet's templates are used where they exist, and ours for the roll-ups that they lack", async () => {
  const cluster = await scripted({ version: '8.6.2' }, (model) => installFleet(model, '8.6.1'));
  const run = await cluster.run(deleteAfter('30d'));
  expect(run.profile.families['traces-apm']).toEqual({ provider: 'fleet', packageVersion: '8.6.1' });
  expect(run.profile.families['metrics-apm.transaction.1m'].provider).toBe('apm-edge');
  expect(customSettings(cluster)).toEqual({ 'index.lifecycle.name': 'apm-edge-traces-default' });
  expect(run.written.filter((call) => call.includes('_index_template'))).toHaveLength(12);
  expect((await cluster.run(deleteAfter('30d'))).written).toEqual([]);
});

test("the sink learns which fields Fleet's strict mapping has", async () => {
  const { profile } = await (await scripted({ version: '8.6.2' }, (model) => installFleet(model, '8.6.1'))).run();
  expect(profile.families['metrics-apm.internal'].strictFields).toEqual(['agent.name', 'agent.version', 'labels']);
  expect(profile.families['metrics-apm.app'].strictFields).toBeUndefined();
});

test.each([
  ['a later package', (model) => installFleet(model, '8.14.0')],
  ["Elastic's built-in templates", installBuiltIn],
])('a write index with the pipeline from before %s is rolled over, once', async (_, upgrade) => {
  const cluster = await scripted({}, (model) => installFleet(model, '8.6.1'));
  cluster.model.write(TRACES);
  expect((await cluster.run()).written.join()).not.toContain('_rollover');
  upgrade(cluster.model);
  expect((await cluster.run()).written).toEqual([`POST /${TRACES}/_rollover?lazy=true`]);
  cluster.model.write(TRACES);
  expect(await cluster.run()).toMatchObject({ outcome: 'converged', written: [] });
});

describe('on Serverless', () => {
  const retentionOf = ({ model }, stream = TRACES) => model.streams.get(stream).lifecycle?.data_retention;

  test('retention reaches the component and the streams that exist, and the rest is left out', async () => {
    const cluster = await scripted({ flavour: 'serverless' }, installBuiltIn);
    const hidden = 'metrics-apm.transaction.60m-default';
    for (const stream of [TRACES, hidden]) cluster.model.write(stream);
    const settings = {
      LIFECYCLE: { traces: { shards: 2, delete: { after: '30d' } }, rollups: { delete: { after: '400d' } } },
    };
    const run = await cluster.run(settings);
    expect(run).toMatchObject({ outcome: 'changed', cluster: { lifecycle_engine: 'data-stream-lifecycle' } });
    expect([retentionOf(cluster), retentionOf(cluster, hidden)]).toEqual(['30d', '400d']);
    expect(cluster.model.compose(TRACES).lifecycle.data_retention).toBe('30d');
    expect(warningsOf(run, 'not_supported')[0].message).toContain('no counterpart of shards');
    expect((await cluster.run(settings)).written).toEqual([]);
  });

  test('a stream that was given a longer retention by hand keeps it', async () => {
    const cluster = await scripted({ flavour: 'serverless' }, installBuiltIn);
    cluster.model.write(TRACES);
    cluster.model.streams.get(TRACES).lifecycle = { enabled: true, data_retention: '60d' };
    await cluster.run(deleteAfter('30d'));
    expect(retentionOf(cluster)).toBe('60d');
    await cluster.run({ ...deleteAfter('30d'), ALLOW_SHORTER_RETENTION: 'true' });
    expect(retentionOf(cluster)).toBe('30d');
  });

  test('our own templates carry the retention, and old data that had none is not expired', async () => {
    const cluster = await scripted({ flavour: 'serverless' });
    await cluster.run();
    cluster.model.write(TRACES).settings['index.creation_date'] = String(Date.now() - 40 * DAY);
    cluster.model.rollOver(TRACES).explain = {
      error: {
        first_occurrence_millis: 1,
        message: 'cannot roll over: too many shards',
        last_recorded_millis: 2,
        retry_count: 3,
      },
    };
    const run = await cluster.run(deleteAfter('30d'));
    expect(cluster.model.compose(TRACES).lifecycle.data_retention).toBe('30d');
    expect(retentionOf(cluster)).toBeUndefined();
    expect(warningsOf(run, 'lifecycle_failed')[0].message).toBe(
      `${backing(2)} has failed: cannot roll over: too many shards`,
    );
    expect((await cluster.run(deleteAfter('30d'))).written).toEqual([]);
  });
});
