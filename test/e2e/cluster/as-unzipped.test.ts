// Each real cluster with no plugin, and the Worker with no setting but the URL.

import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { inPackage } from '../../../src/tools/local/package-root.ts';
import { startReconciler } from '../../cluster/worker.ts';
import { runCli } from '../../support/cli.ts';
import { startCluster } from '../../support/clusters/real-cluster.ts';
import { BACKEND, error, metadata, metricset, span, times, transaction } from '../../support/events.ts';
import { deliver, EVERY_STREAM, expectSettled, flushRollups, found, ofService } from './delivered.ts';

const CORPUS = inPackage('..', 'shared', 'corpus', 'apm-server');
const ROUTES = { v2: '/intake/v2/events', 'rum-v2': '/intake/v2/rum/events', 'rum-v3': '/intake/v3/rum/events' };
const FIREFOX = 'Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0';
const NEVER_FIELDS =
  /(^|\.)(stacktrace|custom|attributes|headers|cookies|env|body|unmapped|histogram|location|_doc_count)(\.|$)/;

const pathsIn = (value, path) =>
  value && typeof value === 'object'
    ? Object.entries(value).flatMap(([key, member]) =>
        pathsIn(member, Array.isArray(value) ? path : [path, key].filter(Boolean).join('.')),
      )
    : [path];

describe.each([
  ['elasticsearch-8', 'data-streams'],
  ['elasticsearch-7', 'aliases'],
  ['opensearch-2', 'data-streams'],
])('%s', (distribution, layout) => {
  const stops = [];
  let cluster;
  let worker;
  const fieldsOf = async (target) =>
    (await cluster.request('GET', `/${target}/_field_caps?fields=*&expand_wildcards=open,hidden`)).body.fields;
  const stateVersion = async () => (await cluster.request('GET', '/_cluster/state/version')).body.version;

  beforeAll(async () => {
    cluster = await startCluster({ distribution, settings: { 'node.attr.zone': 'a' } });
    stops.push(cluster.stop);
    worker = await startReconciler(cluster.workerSettings, (stop) => stops.unshift(stop));
  });
  afterAll(async () => {
    for (const stop of stops) await stop();
  });

  test('an empty cluster converges, and the second run makes no write', async () => {
    const first = await worker.reconcile();
    expect(first).toMatchObject({
      outcome: 'changed',
      writes: { ready: true },
      cluster: { layout, lifecycle_engine: 'none' },
    });
    expect(first.warnings.map(({ code }) => code)).toEqual(['retention_not_enforced']);
    await cluster.request('GET', '/_cluster/health?wait_for_status=green&wait_for_events=languid');
    const before = await stateVersion();
    expect(await worker.reconcile()).toMatchObject({ outcome: 'converged', actions: [] });
    expect(await stateVersion()).toBe(before);
  });

  test('a second deployment with another declaration delivers, and leaves the cluster as it is', async () => {
    const LIFECYCLE = { traces: { shards: 2, settings: { refresh_interval: '17s' } } };
    const second = await startReconciler({ ...cluster.workerSettings, LIFECYCLE }, onTestFinished);
    const { deployment } = await worker.status();
    const before = await stateVersion();
    for (let round = 0; round < 2; round++) {
      expect(await second.reconcile()).toMatchObject({ writes: { ready: true }, owner: { id: deployment } });
      expect((await worker.reconcile()).outcome).toBe('converged');
    }
    expect(await stateVersion()).toBe(before);
    await second.send(BACKEND, [metadata({ name: 'second' }), error()]);
    await expect.poll(() => found(cluster, 'logs-apm*', ofService('second'))).toHaveLength(1);
  });

  test('hand edits are repaired', async () => {
    const componentPath = '/_component_template/apm-edge-traces@mappings';
    const component = (await cluster.request('GET', componentPath)).body.component_templates[0].component_template;
    component.template.mappings.properties.trace.properties.id = { type: 'text' };
    await cluster.request('PUT', componentPath, component);
    const templatePath = '/_index_template/apm-edge-logs-apm.error-default';
    const template = (await cluster.request('GET', templatePath)).body.index_templates[0].index_template;
    template.template.settings.index.refresh_interval = '1h';
    await cluster.request('PUT', templatePath, template);

    const { actions } = await worker.reconcile();
    expect(actions.map(({ result }) => result)).toEqual(['done', 'done']);
    expect(actions[0].changes).toContainEqual({
      path: 'mappings.properties.trace.properties.id.type',
      from: 'text',
      to: 'keyword',
    });
    expect(actions[1].changes).toEqual([{ path: 'settings.index.refresh_interval', from: '1h' }]);
    expect((await worker.reconcile()).outcome).toBe('converged');
  });

  test.skipIf(!existsSync(CORPUS))(
    'every document of the corpus is indexed, and every field of it is mapped',
    async () => {
      let expected = 0;
      for (const [folder, route] of Object.entries(ROUTES)) {
        for (const file of readdirSync(join(CORPUS, folder)).filter((name) => name.endsWith('.ndjson'))) {
          const path = join(CORPUS, folder, file);
          await worker.send(route, readFileSync(path), { 'user-agent': FIREFOX });
          expected += JSON.parse(readFileSync(path.replace('.ndjson', '.expected.json'), 'utf8')).documents.length;
        }
      }
      const stored = () =>
        found(cluster, EVERY_STREAM, {
          bool: { must_not: [{ exists: { field: 'metricset.interval' } }, ofService('second')] },
        });
      await expect.poll(async () => (await stored()).length).toBe(expected);
      await worker.admin('/admin/rollups/flush', { method: 'POST' });
      await expectSettled(worker);
      const events = await stored();
      for (const [index, hits] of Map.groupBy(events, (hit) => hit._index)) {
        const fields = await fieldsOf(index);
        const paths = new Set(hits.flatMap((hit) => pathsIn(hit._source)));
        expect([...paths].filter((path) => !fields[path] && !NEVER_FIELDS.test(path))).toEqual([]);
      }
    },
  );

  test('documents are as Kibana queries them, and free-form data adds no field', async () => {
    const context = { custom: { odd: { '': 1 } }, request: { method: 'GET', headers: { 'User-Agent': FIREFOX } } };
    const stacktrace = [{ filename: 'a.go', vars: { odd: 1 } }];
    await deliver(worker, [
      metadata({ name: 'kibana' }),
      transaction({ duration: 12.5, outcome: 'success', context }),
      span({ stacktrace }),
      error({ context, exception: { message: 'boom', stacktrace, attributes: { odd: 1 } } }),
      metricset({ 'queue.depth': { value: 1 } }),
      metricset({ 'queue.depth': { value: 0.5 } }),
    ]);
    const count = async (...terms) =>
      (
        await found(cluster, EVERY_STREAM, {
          bool: { filter: [ofService('kibana'), ...terms.map((term) => ({ term }))] },
        })
      ).length;
    expect([
      await count(
        { 'processor.event': 'transaction' },
        { 'transaction.duration.us': 12_500 },
        { 'user_agent.name': 'Firefox' },
      ),
      await count({ 'processor.event': 'span' }, { 'span.duration.us': 2000 }, { 'observer.version_major': 9 }),
      await count({ 'processor.event': 'error' }, { 'error.grouping_name': 'boom' }),
      await count({ 'processor.event': 'metric' }, { 'queue.depth': 0.5 }),
    ]).toEqual([1, 1, 1, 1]);
    expect(Object.keys(await fieldsOf(EVERY_STREAM)).filter((name) => /\.odd|stacktrace\./.test(name))).toEqual([]);
  });

  test('roll-ups can be summed without the histogram and summary types', async () => {
    await deliver(worker, [
      metadata({ name: 'rolled' }),
      ...times(3, () => transaction({ duration: 0.1, outcome: 'success' })),
    ]);
    await flushRollups(worker);
    const aggs = {
      time: { sum: { field: 'transaction.duration.summary.sum' } },
      outcomes: { terms: { field: 'event.outcome' } },
    };
    for (const interval of ['1m', '60m']) {
      const stream = `metrics-apm.transaction.${interval}-default`;
      await expect
        .poll(async () => (await cluster.search(stream, { query: ofService('rolled'), aggs })).aggregations)
        .toMatchObject({ time: { value: 300 }, outcomes: { buckets: [{ key: 'success', doc_count: 3 }] } });
    }
    await expectSettled(worker);
  });

  test('clashing metric names and odd label keys cost no event and no value', async () => {
    const tags = JSON.parse('{"__proto__":"p","":"e"," ":"b","plain":"x","constructor":1}');
    const one = (name) => metricset({ [name]: { value: 7 } });
    const histogram = metricset({ a: { type: 'histogram', values: [1, 2], counts: [3, 4] } });
    const names = [
      'a',
      'a.b',
      'c.d',
      'c',
      'service.name',
      'host',
      '_id',
      '__proto__',
      'e..f',
      '.g',
      '@timestamp',
      'h.'.repeat(30),
    ];
    await deliver(worker, [
      metadata({ name: 'odd' }),
      transaction({ context: { tags }, marks: { '': { '': 1 } } }),
      transaction({ context: { tags: { '\u0001': 'control' } } }),
      ...names.map(one),
      histogram,
      metricset({ 'a.x': { value: 7 }, c: { value: 7 }, fine: { value: 7 } }),
    ]);
    const metrics = await found(cluster, 'metrics-apm.app*', ofService('odd'));
    expect(metrics.filter((hit) => /:7[,}]|"counts":\[3,4]/.test(JSON.stringify(hit._source)))).toHaveLength(
      names.length + 2,
    );
    expect(await found(cluster, 'traces-apm*', { term: { 'labels.__proto__': 'p' } })).toHaveLength(1);
    expect(await found(cluster, 'traces-apm*', ofService('odd'))).toHaveLength(2);
  });

  test('a trace sent to a stream of its own choice is stored, and never as a plain index', async () => {
    const to = (attributes) => transaction({ otel: { attributes } });
    const events = [to({ 'data_stream.namespace': 'team' }), to({ 'data_stream.dataset': 'billing' })];
    await deliver(worker, [metadata({ name: 'rerouted' }), ...events]);
    const indices = (await found(cluster, 'traces-*', ofService('rerouted'))).map(({ _index }) => _index).sort();
    const expected =
      layout === 'aliases'
        ? ['traces-apm-default', 'traces-apm-default']
        : ['.ds-traces-apm-default', '.ds-traces-apm-team'];
    expect(indices.map((index) => index.replace(/-[\d.-]+$/, ''))).toEqual(expected);
  });

  test('with 5,000 label keys every event is indexed, and its own fields stay searchable', async () => {
    const tags = (event) => Object.fromEntries(times(100, (key) => [`key_${event}_${key}`, 'v']));
    const flood = times(50, (event) => transaction({ context: { tags: tags(event) } }));
    const late = span({ context: { db: { instance: 'never-seen' }, tags: { last: 'kept' } } });
    await deliver(worker, [metadata({ name: 'flood' }), ...flood, late]);
    const hits = await found(cluster, 'traces-apm*', ofService('flood'));
    expect(hits.flatMap(({ _source }) => Object.keys(_source.labels ?? _source.unmapped.labels))).toHaveLength(5001);
    expect(await found(cluster, 'traces-apm*', { term: { 'span.db.instance': 'never-seen' } })).toHaveLength(1);

    // Only Elasticsearch 8 ignores the further labels silently. On the others they are counted as repairs.
    await worker.reconcile();
    for (const command of distribution === 'elasticsearch-8' ? ['status', 'doctor'] : []) {
      const { stdout } = await runCli(worker, command);
      expect(stdout.match(/\S+(?= has reached its limit of 2000 fields)/g)).toEqual([hits[0]._index]);
    }
  });

  test('declared settings and aliases are applied, and a setting that the cluster refuses stops no write', async () => {
    const LIFECYCLE = {
      traces: { settings: { refresh_interval: '17s', 'sort.field': '@timestamp' }, aliases: ['my-traces'] },
      errors: { settings: { refresh_interval: 'often' } },
    };
    const settings = { ...cluster.workerSettings, DATA_STREAM_NAMESPACE: 'tuned', LIFECYCLE };
    const tuned = await startReconciler(settings, onTestFinished);
    const { warnings } = await tuned.reconcile();
    expect(warnings[0]).toMatchObject({
      code: 'lifecycle_invalid',
      message: expect.stringMatching(/often.*\(errors\)/),
    });
    await deliver(tuned, [metadata({ name: 'tuned' }), transaction(), error()]);
    const [{ _index }] = await found(cluster, 'traces-apm-tuned', ofService('tuned'));
    expect((await cluster.request('GET', `/${_index}/_settings`)).body[_index].settings.index.refresh_interval).toBe(
      '17s',
    );

    await tuned.reconcile();
    const rolled = await tuned.admin('/admin/cluster/rollover?name=traces', { method: 'POST' });
    expect(rolled.body.actions).toMatchObject([{ name: 'traces-apm-tuned', result: 'done' }]);
    await tuned.reconcile();
    expect((await tuned.reconcile()).actions).toEqual([]);
    expect(await found(cluster, 'my-traces', ofService('tuned'))).toHaveLength(distribution === 'opensearch-2' ? 0 : 1);
  });

  test.runIf(distribution === 'elasticsearch-8')(
    'streams are made although action.auto_create_index is false',
    async () => {
      const autoCreate = (value) =>
        cluster.request('PUT', '/_cluster/settings', { persistent: { 'action.auto_create_index': value } });
      await autoCreate('false');
      onTestFinished(() => autoCreate(null));
      await deliver(worker, [metadata({ name: 'unannounced' }), { log: { message: 'hello' } }]);
      expect(await found(cluster, 'logs-apm.app.unannounced-default', ofService('unannounced'))).toHaveLength(1);
    },
  );

  test.runIf(distribution === 'elasticsearch-8')(
    "a strict mapping like Fleet's takes fields that it lacks",
    async () => {
      const keyword = { type: 'keyword' };
      const properties = {
        '@timestamp': { type: 'date' },
        'service.name': keyword,
        'system.memory.total': { type: 'long' },
        labels: { type: 'object', dynamic: true },
      };
      await cluster.request('PUT', '/_index_template/metrics-apm.internal', {
        _meta: { package: { name: 'apm' } },
        index_patterns: ['metrics-apm.internal-fleet'],
        priority: 200,
        data_stream: {},
        template: { mappings: { dynamic: 'strict', properties } },
      });
      const fleet = await startReconciler(
        { ...cluster.workerSettings, DATA_STREAM_NAMESPACE: 'fleet' },
        onTestFinished,
      );
      expect((await fleet.reconcile()).cluster.templates).toContain('fleet');
      const samples = ['system.memory.total', 'system.memory.actual.free'].map((name) =>
        metricset({ [name]: { value: 4 } }),
      );
      await deliver(fleet, [metadata({ name: 'strict' }), ...samples]);
      const [internal] = await found(cluster, 'metrics-apm.internal-fleet', ofService('strict'));
      expect(internal._source).toMatchObject({ 'system.memory.total': 4, labels: { agent_name: expect.any(String) } });
      expect(
        await found(cluster, 'metrics-apm.app.strict-fleet', { term: { 'system.memory.actual.free': 4 } }),
      ).toHaveLength(1);
    },
  );

  test.runIf(distribution === 'opensearch-2').each([
    ['zones', {}],
    ['zones_aliases', { CLUSTER_TEMPLATE_API: 'legacy' }],
    ['zones_declared', { LIFECYCLE: { traces: { replicas: 1, settings: { refresh_interval: '2s' } } } }],
  ])('a cluster that demands three copies takes events in %s', async (namespace, more) => {
    const awareness = (values) =>
      cluster.request('PUT', '/_cluster/settings', {
        persistent: Object.fromEntries(
          ['attributes', 'force.zone.values', 'balance'].map((name, at) => [
            `cluster.routing.allocation.awareness.${name}`,
            values[at] ?? null,
          ]),
        ),
      });
    await awareness(['zone', 'a,b,c', true]);
    onTestFinished(() => awareness([]));
    const zoned = await startReconciler(
      { ...cluster.workerSettings, DATA_STREAM_NAMESPACE: namespace, ...more },
      onTestFinished,
    );
    const report = await zoned.reconcile();
    expect([report.outcome, report.writes]).toEqual(['changed', { ready: true }]);
    expect(JSON.stringify(report.warnings).includes('a multiple of 3')).toBe('LIFECYCLE' in more);
    await deliver(zoned, [metadata({ name: namespace }), transaction()]);
    const [{ _index }] = await found(cluster, `traces-apm-${namespace}`, ofService(namespace));
    const { index } = (await cluster.request('GET', `/${_index}/_settings`)).body[_index].settings;
    expect(index).toMatchObject({ auto_expand_replicas: '0-2', number_of_shards: '1' });
    const rolled = await zoned.admin('/admin/cluster/rollover?name=traces', { method: 'POST' });
    expect(rolled.body.actions).toMatchObject([{ result: 'done' }]);
    expect((await zoned.reconcile()).outcome).toBe('converged');
  });

  test('legacy templates and aliases work beside a template that claims the usual names, and a plain index is only reported', async () => {
    const generic = {
      index_patterns: ['logs-*-legacy*'],
      priority: 100,
      ...(layout !== 'aliases' && { data_stream: {} }),
    };
    await cluster.request('PUT', '/_index_template/generic', generic);
    await cluster.request('PUT', '/metrics-apm.internal-legacy');
    const settings = { ...cluster.workerSettings, DATA_STREAM_NAMESPACE: 'legacy', CLUSTER_TEMPLATE_API: 'legacy' };
    const other = await startReconciler(settings, onTestFinished);
    const report = await other.reconcile();
    expect(report).toMatchObject({ outcome: 'changed', writes: { ready: true } });
    expect(report.warnings.map(({ code }) => code)).toEqual(['plain_index', 'retention_not_enforced']);
    await deliver(other, [metadata({ name: 'legacy' }), error()]);
    const [hit] = await found(cluster, 'logs-apm.error-legacy', { term: { 'error.grouping_name': 'boom' } });
    expect(hit._index).toBe('apm-edge-logs-apm.error-legacy-000001');

    await cluster.request('DELETE', `/${hit._index}/_alias/logs-apm.error-legacy`);
    expect((await other.reconcile()).actions).toMatchObject([
      { action: 'create', name: 'apm-edge-logs-apm.error-legacy-000002', result: 'done' },
    ]);
    expect((await other.reconcile()).outcome).toBe('converged');
    expect((await cluster.request('GET', '/metrics-apm.internal-legacy')).status).toBe(200);
  });
});
