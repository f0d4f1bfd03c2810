import { expect, test } from 'vitest';
import { writeProfileOf } from '../../src/sinks/finish/write-profile.ts';
import { installBuiltIn } from '../support/clusters/scripted/apm-templates.ts';
import { Refusal } from '../support/clusters/scripted/model.ts';
import { backing, deleteAfter, scripted, TRACES, warningsOf } from './scripted.ts';

const foreign =
  (name, pattern, priority, rest = { data_stream: { hidden: false } }) =>
  (model) =>
    model.templates.set(name, { index_patterns: [pattern], priority, composed_of: [], ...rest });

const refuse =
  (pattern, status = 400) =>
  (line) => {
    if (pattern.test(line)) throw new Refusal(status, 'scripted_exception', 'not today');
  };

test('a cluster with every field type gets the best ones, found with one probe', async () => {
  const cluster = await scripted();
  const run = await cluster.run();
  expect(run).toMatchObject({ outcome: 'changed', writes: { ready: true } });
  expect(run.calls.filter((call) => call.includes('_simulate'))).toHaveLength(1);
  const fieldsOf = (type) => cluster.model.components.get(`apm-edge-${type}@mappings`).template.mappings.properties;
  expect(fieldsOf('metrics').transaction.properties.duration.properties).toMatchObject({
    histogram: { type: 'histogram' },
    summary: { type: 'aggregate_metric_double' },
  });
  expect(fieldsOf('logs').message).toEqual({ type: 'match_only_text' });
  expect(run.profile.bulkParameters).toEqual({ require_data_stream: 'true', include_source_on_error: 'false' });
  expect(run.profile.families['metrics-apm.app'].dynamicTemplates).toEqual({
    histogram: 'histogram_metrics',
    summary: 'summary_metrics',
  });
  expect(cluster.model.compose('metrics-apm.transaction.10m-default').dataStream.hidden).toBe(true);
});

test('a run with nothing to do makes at most 14 calls and no write', async () => {
  const cluster = await scripted();
  await cluster.run(deleteAfter('7d'));
  cluster.model.write(TRACES);
  const run = await cluster.run(deleteAfter('7d'));
  expect(run).toMatchObject({ outcome: 'converged', written: [] });
  expect(run.calls.length).toBeLessThanOrEqual(14);
});

test.each([
  ['7.17.29', {}],
  ['8.12.2', {}],
  ['8.13.0', { require_data_stream: 'true' }],
])('%s is sent only the bulk parameters that it knows', async (version, parameters) => {
  expect((await (await scripted({ version })).run()).profile.bulkParameters).toEqual(parameters);
});

test('plan writes nothing, and says why events wait', async () => {
  const run = await (await scripted()).run({ CLUSTER_SETUP: 'plan', ...deleteAfter('7d') });
  expect(run).toMatchObject({ outcome: 'planned', written: [] });
  expect(run.writes.waiting).toMatch(/is not installed yet: CLUSTER_SETUP is plan/);
  expect(run.actions[1]).toMatchObject({ action: 'create', name: 'apm-edge-traces-default', result: 'planned' });
  expect(run.actions[1].changes).toContainEqual({ path: 'phases.delete.min_age', to: '7d' });
});

test('a mistake in one class is reported, and stops neither events nor the other classes', async () => {
  const cluster = await scripted();
  const errors = { delete: { after: '7d' } };
  const run = await cluster.run({ LIFECYCLE: { traces: { shards: 2, delete: { after: 'soon' } }, errors } });
  expect(run).toMatchObject({ outcome: 'incomplete', writes: { ready: true } });
  expect(run.warnings[0]).toMatchObject({ severity: 'error', message: expect.stringContaining('after is "soon"') });
  expect([...cluster.model.policies.keys()]).toEqual(['apm-edge-errors-default']);
  expect(cluster.model.write(TRACES).settings['index.number_of_shards']).toBe('2');
});

test.each([
  ['our templates', {}, () => {}],
  ["Elastic's templates", {}, installBuiltIn],
  ['OpenSearch', { flavour: 'opensearch' }, () => {}],
])('with %s, a mistake undoes nothing that was applied', async (_, model, setUp) => {
  const cluster = await scripted(model, setUp);
  await cluster.run(deleteAfter('30d', { shards: 2 }));
  cluster.model.write(TRACES);
  for (const mistake of [deleteAfter('soon'), { LIFECYCLE: '{"traces":' }, { LIFECYCLE: { trace: {} } }]) {
    const run = await cluster.run({ ...mistake, ALLOW_SHORTER_RETENTION: 'true' });
    expect(run).toMatchObject({ outcome: 'incomplete', written: [], writes: { ready: true } });
  }
});

test('declared settings reach the template and a new write index, and aliases the stream', async () => {
  const cluster = await scripted();
  await cluster.run();
  cluster.model.write(TRACES);
  const settings = { LIFECYCLE: { traces: { settings: { refresh_interval: '17s' }, aliases: ['my-traces'] } } };
  await cluster.run(settings);
  expect(cluster.model.write(TRACES).settings['index.refresh_interval']).toBe('17s');
  expect(cluster.model.streams.get(TRACES).aliases).toEqual({ 'my-traces': {} });
  expect((await cluster.run(settings)).written).toEqual([]);
});

test.each([
  ['7.17.29', 1],
  ['8.6.2', 1],
  ['8.7.0', 2],
])("on %s, %i of the documents outside hidden streams has a transaction's histogram", async (version, expected) => {
  const cluster = await scripted({ version });
  const { finish } = writeProfileOf((await cluster.run()).profile, 'default');
  const visible = ['transaction', 'service_transaction']
    .flatMap((kind) => ['1m', '10m', '60m'].map((interval) => `apm.${kind}.${interval}`))
    .map((dataset) =>
      finish(`metrics-${dataset}-default`, {
        data_stream: { type: 'metrics', dataset, namespace: 'default' },
        observer: {},
        transaction: { 'duration.histogram': { values: [1], counts: [1] } },
      }),
    )
    .filter(({ index }) => !cluster.model.compose(index).dataStream.hidden);
  const counted = visible.filter(({ document }) => document.transaction['duration.histogram']);
  expect([counted.length, counted[0].index]).toEqual([expected, 'metrics-apm.transaction.1m-default']);
});

test.each([/^GET \/$/, /_component_template/, /_ilm\/status/, /^GET \/traces/])(
  'a 503 from %s plans nothing from the rest, and loses no known profile',
  async (pattern) => {
    const cluster = await scripted();
    const { profile } = await cluster.run(deleteAfter('7d'));
    cluster.intercept = refuse(pattern, 503);
    expect(await cluster.run(deleteAfter('9d'))).toMatchObject({ outcome: 'failed', written: [], profile });
  },
);

test('a failed step holds back only those that need it', async () => {
  const cluster = await scripted();
  cluster.intercept = refuse(/^PUT .*(logs@mappings|_ilm)/);
  const run = await cluster.run(deleteAfter('7d'));
  expect(run.actions.filter(({ result }) => result !== 'done').map(({ name, result }) => `${name} ${result}`)).toEqual([
    'apm-edge-traces-default failed',
    'apm-edge-logs@mappings failed',
    'apm-edge-logs-apm.error-default skipped',
    'apm-edge-logs-apm.app-default skipped',
  ]);
  expect(run.outcome).toBe('incomplete');
  expect(run.writes.waiting).toMatch(/logs-apm.error-default is not installed yet: HTTP 400.*not today/);
  cluster.intercept = undefined;
  expect(await cluster.run(deleteAfter('7d'))).toMatchObject({ outcome: 'changed', writes: { ready: true } });
});

test.each([
  ['9.2.0', 'lazy=true'],
  ['8.12.2', 'wait_for_active_shards=0'],
])('on %s a change of shards rolls over once, with %s', async (version, query) => {
  const cluster = await scripted({ version });
  await cluster.run();
  cluster.model.write(TRACES);
  cluster.model.write('logs-apm.error-default');
  const settings = { LIFECYCLE: { traces: { shards: 3 } } };
  const { written } = await cluster.run(settings);
  expect(written.filter((call) => call.includes('_rollover'))).toEqual([`POST /${TRACES}/_rollover?${query}`]);
  expect((await cluster.run(settings)).written).toEqual([]);
  expect(cluster.model.write(TRACES).settings['index.number_of_shards']).toBe('3');
  expect((await cluster.run(settings)).written).toEqual([]);
});

test('a change of replicas needs no new index', async () => {
  const cluster = await scripted();
  await cluster.run();
  const index = cluster.model.write(TRACES);
  const { written } = await cluster.run({ LIFECYCLE: { traces: { replicas: 0 } } });
  expect(written.at(-1)).toBe(`PUT /${backing(1)}/_settings`);
  expect(index.settings).toMatchObject({ 'index.number_of_replicas': '0', 'index.auto_expand_replicas': 'false' });
});

test('a rollover that changes nothing is reported and not repeated', async () => {
  const cluster = await scripted();
  await cluster.run();
  cluster.model.write(TRACES);
  const settings = { LIFECYCLE: { traces: { shards: 3 } } };
  await cluster.run(settings);
  cluster.model.write(TRACES).settings['index.number_of_shards'] = '1';
  const run = await cluster.run(settings);
  expect(run.written).toEqual([]);
  expect(warningsOf(run, 'rollover_had_no_effect')[0].message).toContain('index.number_of_shards');
});

test('two namespaces keep their own retention and do not undo each other', async () => {
  const cluster = await scripted();
  const deployments = [deleteAfter('7d'), { ...deleteAfter('1d', { shards: 2 }), DATA_STREAM_NAMESPACE: 'staging' }];
  for (const settings of deployments) await cluster.run(settings);
  const policies = ['default', 'staging', 'rerouted'].map(
    (namespace) => cluster.model.write(`traces-apm-${namespace}`).settings['index.lifecycle.name'],
  );
  expect(policies).toEqual(['apm-edge-traces-default', 'apm-edge-traces-staging', 'apm-edge-traces-default']);
  for (const settings of deployments) expect((await cluster.run(settings)).written).toEqual([]);
});

test("a later release's templates are left alone", async () => {
  const cluster = await scripted();
  await cluster.run();
  cluster.model.write(TRACES).mappings = {};
  cluster.model.components.set('apm-edge-traces@mappings', { version: 99, template: {} });
  Object.assign(cluster.model.templates.get('apm-edge-traces-apm-default'), { version: 99, template: {} });
  expect((await cluster.run()).written).toEqual([]);
});

test('apm-edge@custom is composed in once it exists', async () => {
  const cluster = await scripted();
  await cluster.run();
  cluster.model.components.set('apm-edge@custom', { template: { settings: { index: { refresh_interval: '30s' } } } });
  await cluster.run();
  expect(cluster.model.write(TRACES).settings['index.refresh_interval']).toBe('30s');
});

test("when Elastic's templates take over, our index is rolled away", async () => {
  const cluster = await scripted();
  await cluster.run();
  cluster.model.write(TRACES);
  installBuiltIn(cluster.model);
  const run = await cluster.run();
  expect(run.written).toEqual([`POST /${TRACES}/_rollover?lazy=true`]);
  expect(run.cluster.templates).toEqual(['elastic']);
});

test('a template that outranks ours is reported, and its stream is not rolled', async () => {
  const cluster = await scripted({}, foreign('mine', 'traces-apm-*', 300), foreign('logs', 'logs-*-*', 100));
  cluster.model.write(TRACES);
  const run = await cluster.run();
  expect(warningsOf(run, 'template_outranked')).toMatchObject([
    { severity: 'warning', message: expect.stringContaining('mine (priority 300) decides traces-apm-default') },
  ]);
  expect(run.writes.ready).toBe(true);
  expect(run.written.join()).not.toContain('_rollover');
});

test('events wait while another template would make a plain index of them', async () => {
  const run = await (await scripted({}, foreign('mine', 'traces-*', 300, {}))).run();
  expect(run.writes).toEqual({
    ready: false,
    waiting: 'the template mine would make traces-apm-default a plain index',
  });
  expect(run.warnings[0]).toMatchObject({ code: 'template_outranked', severity: 'error' });
});

test('a template at our priority and an overlapping legacy one are reported', async () => {
  const cluster = await scripted({}, foreign('mine', 'logs-apm.app.shop-*', 145));
  cluster.model.legacy.set('old', { index_patterns: ['*-apm*'], order: 1 });
  cluster.model.legacy.set('unrelated', { index_patterns: ['filebeat-*'], order: 1 });
  const run = await cluster.run();
  expect(warningsOf(run, 'template_same_priority')).toMatchObject([{ fix: 'Give mine a priority below 145.' }]);
  expect(run.actions.filter(({ result }) => result !== 'done')).toMatchObject([
    { name: 'apm-edge-logs-apm.app-default' },
  ]);
  expect(warningsOf(run, 'legacy_template_overlaps')).toMatchObject([
    { message: expect.stringContaining('template old ') },
  ]);
});

test.each([
  [{ flavour: 'serverless' }, { CLUSTER_LAYOUT: 'aliases' }, 'Serverless cannot roll an alias over'],
  [{}, { CLUSTER_LAYOUT: 'data-streams', CLUSTER_TEMPLATE_API: 'legacy' }, 'legacy templates cannot make data streams'],
])('%j with %j is refused', async (model, settings, problem) => {
  const run = await (await scripted(model)).run(settings);
  expect(run).toMatchObject({ outcome: 'failed', written: [], problem: expect.stringContaining(problem) });
});

test('a layout is not changed under a stream that exists', async () => {
  const cluster = await scripted();
  await cluster.run();
  cluster.model.write(TRACES);
  const run = await cluster.run({ CLUSTER_LAYOUT: 'aliases' });
  expect(run).toMatchObject({ written: [], problem: expect.stringContaining(`${TRACES} is a data stream already`) });
});
