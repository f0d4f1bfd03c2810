import { expect } from 'vitest';
import { at, attributes, ENCODINGS, exception, request, sdk, span } from '../../support/otlp.ts';
import { SECRET_TOKEN } from '../../support/worker.ts';
import { expectSettled, found, ofService } from '../cluster/delivered.ts';

const RESOURCE_ATTRIBUTES = `service.version service.instance.id deployment.environment.name cloud.provider
  cloud.account.id cloud.region cloud.availability_zone cloud.platform container.id container.name container.runtime
  container.image.name container.image.tag k8s.namespace.name k8s.node.name k8s.pod.name k8s.pod.uid host.id host.type
  host.arch os.description os.name os.version process.command_line process.executable.path process.owner
  process.runtime.name process.runtime.version device.id device.manufacturer device.model.identifier device.model.name`;
const POINT_ATTRIBUTES = `event.dataset event.module system.process.state system.process.cmdline
  system.process.cpu.start_time system.filesystem.mount_point`;
const named = (names) => Object.fromEntries(names.split(/\s+/).map((name) => [name, name.replaceAll('.', '')]));

const RESOURCE = sdk('everything', 'nodejs', {
  ...named(RESOURCE_ATTRIBUTES),
  'os.type': 'linux',
  'host.ip': ['10.0.0.1'],
  'process.pid': 7,
  'faas.name': 'resize',
});
const point = (more) => ({
  dataPoints: [{ timeUnixNano: at(), attributes: attributes(named(POINT_ATTRIBUTES)), ...more }],
});
const log = (values, more) => ({ timeUnixNano: at(), severityNumber: 9, attributes: attributes(values), ...more });

const ITEMS = {
  traces: [
    span({
      attributes: attributes({
        'url.full': 'https://shop.example/a',
        'client.address': '10.0.0.2',
        'my.list': [1, 2],
        ...named('user.id user.full_name user.hash user.roles faas.trigger faas.invocation_id'),
      }),
    }),
    span({
      kind: 3,
      parentSpanId: '00f067aa0ba902b7',
      attributes: attributes({ 'db.system.name': 'mysql', 'code.stacktrace': 'main', 'session.id': 's' }),
      links: [{ spanId: '00f067aa0ba902b8', attributes: attributes({ is_child: true }) }],
      events: [{ name: 'exception', attributes: exception('E', 'no', 'E\n    at f (/a.js:1:2)') }, { name: 'retry' }],
    }),
  ],
  logs: [
    log({ 'event.name': 'device.crash' }),
    log({ 'event.name': 'device.resume', ...named('code.function.name thread.name') }, { severityText: 'INFO' }),
    log({ 'data_stream.dataset': 'audit', 'data_stream.namespace': 'eu' }, { body: { stringValue: 'rerouted' } }),
  ],
  metrics: [
    { name: 'system.filesystem.usage', sum: point({ asInt: 5 }) },
    { name: 'http.server.request.duration', histogram: point({ explicitBounds: [2], bucketCounts: [1, 3] }) },
    { name: 'gc.pause', summary: point({ count: 2, sum: 3 }) },
    { name: 'rerouted', gauge: point({ asDouble: 0.5, attributes: attributes({ 'data_stream.dataset': 'own' }) }) },
  ],
};
const DOCUMENTS = 9;

/** Stored and not indexed, on purpose. A histogram has no `exists` on a cluster without the type. */
const NOT_SEARCHED = /\.stacktrace\.|\.(values|counts)$|^gc\.pause\./;

const leavesOf = (value, path) =>
  typeof value === 'object'
    ? Object.entries(value).flatMap(([key, inner]) =>
        leavesOf(inner, Array.isArray(value) ? path : [path, key].filter(Boolean).join('.')),
      )
    : [[path, value]];

/** Sends every field that OTLP can give, twice, and finds each document once by all of its values together. */
export async function expectSearchable(cluster, worker) {
  for (const signal of [...Object.keys(ITEMS), ...Object.keys(ITEMS)]) {
    const { type, encode } = ENCODINGS.protobuf;
    const body = encode(signal, request(signal, [RESOURCE, ITEMS[signal]]));
    const init = { method: 'POST', body, headers: { 'content-type': type } };
    const reply = await worker.call(`/v1/${signal}`, SECRET_TOKEN, init);
    expect([reply.status, await reply.text()]).toEqual([200, '']);
  }
  await expect.poll(async () => (await worker.ledger('everything'))?.totals.indexed).toBe(DOCUMENTS);
  await worker.settled();
  await expectSettled(worker, 'everything');
  const ownDocuments = { filter: ofService('everything'), must_not: { exists: { field: 'metricset.interval' } } };
  const hits = await found(cluster, 'traces-*,logs-*,metrics-*', { bool: ownDocuments });
  expect(hits).toHaveLength(DOCUMENTS);
  for (const { _index, _id, _source } of hits) {
    expect(_source.unmapped).toBeUndefined();
    const leaves = leavesOf(_source).filter(([path]) => !NOT_SEARCHED.test(path));
    const should = leaves.map(([path, query]) => ({ match: { [path]: { query, _name: path } } }));
    const [{ matched_queries }] = await found(cluster, _index, {
      bool: { filter: { ids: { values: [_id] } }, should },
    });
    expect(leaves.map(([path]) => path).filter((path) => !matched_queries.includes(path))).toEqual([]);
  }
}

/** Sends metrics whose names cannot all be fields, in one document and in separate ones, and finds every value. */
export async function expectClashingMetricsFound(cluster, worker) {
  const gauge = (name, asDouble, labels = {}) => ({
    name,
    gauge: { dataPoints: [{ timeUnixNano: at(), asDouble, attributes: attributes(labels) }] },
  });
  const search = (field, value) =>
    found(cluster, 'metrics-*', { bool: { filter: [ofService('clashes'), { term: { [field]: value } }].flat() } });
  async function send(...metrics) {
    const body = JSON.stringify(request('metrics', [sdk('clashes'), metrics]));
    await worker.call('/v1/metrics', SECRET_TOKEN, {
      method: 'POST',
      body,
      headers: { 'content-type': ENCODINGS.JSON.type },
    });
    await worker.settled();
  }
  const ORDER = 202_612_200_315_001;
  await send(gauge('a', 1), gauge('b.count', 2), gauge('c', 3), gauge('c.max', 4), gauge('d', 5, { order: ORDER }));
  await send(gauge('a.count', 6), gauge('b', 7), gauge('e', 8), gauge('d', 9, { order: ORDER + 1 }));
  const expected = {
    a: 1,
    'b.count': 2,
    'c.value': 3,
    'c.max': 4,
    a_count: 6,
    'b.value': 7,
    e: 8,
    'numeric_labels.order': ORDER,
  };
  for (const [field, value] of Object.entries(expected)) {
    await expect.poll(async () => [field, (await search(field, value)).length]).toEqual([field, 1]);
  }
  await send(gauge('service.name', 1));
  await expect.poll(async () => (await worker.ledger('clashes')).outcomes['repaired:fields_unmapped']).toBe(1);
}
