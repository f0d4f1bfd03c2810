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
});
const point = (more) => ({
  dataPoints: [{ timeUnixNano: at(), attributes: attributes(named(POINT_ATTRIBUTES)), ...more }],
});
const log = (values, more) => ({ timeUnixNano: at(), severityNumber: 9, attributes: attributes(values), ...more });

const ITEMS = {
  traces: [
    span({
      attributes: attributes({ 'url.full': 'https://shop.example/a', 'client.address': 'b', 'my.list': [1, 2] }),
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
    log({ 'event.name': 'device.resume' }, { severityText: 'INFO' }),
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
