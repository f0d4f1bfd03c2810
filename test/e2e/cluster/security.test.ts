// Real Elasticsearch 8.19 with security on. A proxy adds the ILM and data stream APIs that this build lacks, so that
// policy names are really stored in indices and a lazy rollover really happens.
import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { inPackage } from '../../../src/tools/local/package-root.ts';
import { startReconciler } from '../../cluster/worker.ts';
import { startCluster } from '../../support/clusters/real-cluster.ts';
import { startScriptedCluster } from '../../support/clusters/scripted/server.ts';
import { error, metadata, metricset, transaction } from '../../support/events.ts';
import { readBody, serveOnLoopback } from '../../support/loopback.ts';
import { deliver, found, ofService } from './delivered.ts';

const DOCUMENTED = JSON.parse(
  /## The role.*?```json(.*?)```/s.exec(readFileSync(inPackage('docs', 'cluster-access.md'), 'utf8'))[1],
);
const declared = (shards) => ({ LIFECYCLE: { traces: { shards, delete: { after: '7d' } } } });
let cluster;
let ilm;
let proxy;

async function listDataStreams() {
  const { metadata } = (await cluster.request('GET', '/_cluster/state/metadata?filter_path=metadata.data_stream')).body;
  return Response.json({ data_streams: Object.values(metadata?.data_stream.data_stream ?? {}) });
}

beforeAll(async () => {
  [cluster, ilm] = await Promise.all([startCluster({ secure: true }), startScriptedCluster()]);
  proxy = await serveOnLoopback(async (request, response) => {
    const { method, url, headers } = request;
    const body = method === 'GET' ? undefined : await readBody(request);
    const target = url.includes('/_ilm/') ? ilm : cluster;
    const reply = await (url.startsWith('/_data_stream')
      ? listDataStreams()
      : fetch(target.url + url, { method, headers, body }));
    response.writeHead(reply.status, { 'content-type': 'application/json' }).end(await reply.text());
  });
});
afterAll(() => Promise.all([cluster?.stop(), ilm?.stop(), proxy?.stop()]));

async function keyWithout(privilege, name) {
  const allowed = (privileges) => privileges.filter((each) => each !== privilege);
  const role = {
    cluster: allowed(DOCUMENTED.cluster),
    indices: DOCUMENTED.indices
      .map((entry) => ({ ...entry, privileges: allowed(entry.privileges) }))
      .filter(({ privileges }) => privileges.length),
  };
  return (await cluster.request('POST', '/_security/api_key', { name, role_descriptors: { role } })).body.encoded;
}

async function workerWithout(privilege, namespace, settings) {
  const access = {
    ELASTICSEARCH_URL: proxy.url,
    ELASTICSEARCH_API_KEY: await keyWithout(privilege, namespace),
    DATA_STREAM_NAMESPACE: namespace,
  };
  return startReconciler({ ...access, ...settings }, onTestFinished);
}

test.each([
  ['streams', {}],
  ['aliases', { CLUSTER_LAYOUT: 'aliases' }],
])('the documented privileges suffice to install, write and roll over %s', async (namespace, layout) => {
  const stream = `traces-apm-${namespace}`;
  const clean = { outcome: 'changed', missing_privileges: [], writes: { ready: true } };
  const first = await workerWithout(undefined, namespace, { ...layout, ...declared(1) });
  expect(await first.reconcile()).toMatchObject(clean);
  const labelled = transaction({ context: { tags: { fresh: 'label' } } });
  await deliver(first, [metadata({ name: 'before' }), labelled, error(), metricset({ custom: { value: 1 } })]);

  const second = await workerWithout(undefined, namespace, { ...layout, ...declared(2) });
  expect(await second.adopt()).toMatchObject(clean);
  expect((await second.reconcile()).outcome).toBe('converged');
  const { indices } = (await second.status()).streams.find(({ name }) => name === stream);
  expect(indices).toHaveLength(namespace === 'streams' ? 1 : 2);

  await deliver(second, [metadata({ name: 'after' }), transaction()]);
  const [{ _index }] = await found(cluster, stream, ofService('after'));
  expect((await cluster.request('GET', `/${_index}/_settings`)).body[_index].settings.index).toMatchObject({
    number_of_shards: '2',
    lifecycle: { name: `apm-edge-traces-${namespace}` },
  });
  expect((await second.reconcile()).outcome).toBe('converged');
});

test.each([
  ['monitor', 'failed', false],
  ['manage_index_templates', 'incomplete', false],
  ['manage_ilm', 'incomplete', true],
  ['manage', 'incomplete', true],
  ['create_doc', 'changed', false],
])('without %s, that privilege is named', async (privilege, outcome, ready) => {
  const worker = await workerWithout(privilege, `no_${privilege}`, declared(1));
  const report = await worker.reconcile();
  expect(report).toMatchObject({ outcome, writes: { ready } });
  expect(report.missing_privileges.map((missing) => missing.privilege)).toContain(privilege);
  if (!ready) expect(report.writes.waiting).toContain(`privilege ${privilege}`);
});

test('the documented role shrinks an index under the name that ILM gives the copy', async () => {
  const LIFECYCLE = { traces: { shards: 2, warm: { after: '1d', shrink: 1 }, cold: { after: '2d', repository: 'r' } } };
  const worker = await workerWithout(undefined, 'shrunk', { LIFECYCLE });
  // The one privilege that the page asks for only with a snapshot repository.
  expect((await worker.reconcile()).missing_privileges).toEqual([
    { privilege: 'manage', needed_for: 'mounting searchable snapshots' },
  ]);
  await deliver(worker, [metadata({ name: 'shrunk' }), transaction()]);
  const [{ _index }] = await found(cluster, 'traces-apm-shrunk', ofService('shrunk'));
  await worker.admin('/admin/cluster/rollover?name=traces', { method: 'POST' });
  const asRole = { authorization: `ApiKey ${await keyWithout(undefined, 'ilm')}` };
  const replies = [
    await cluster.request('PUT', `/${_index}/_settings`, { 'index.blocks.write': true }, asRole),
    await cluster.request('POST', `/${_index}/_shrink/shrink-ab12-${_index}`, {}, asRole),
    await cluster.request('DELETE', `/shrink-ab12-${_index}`, undefined, asRole),
  ];
  expect(replies.map(({ status, body }) => body.error?.reason ?? status)).toEqual([200, 200, 200]);
});

test('once an administrator has installed the templates, a key that cannot change them still writes', async () => {
  await (await workerWithout(undefined, 'narrow')).reconcile();
  const worker = await workerWithout('manage_index_templates', 'narrow');
  expect(await worker.reconcile()).toMatchObject({ outcome: 'converged', writes: { ready: true } });
  await deliver(worker, [metadata({ name: 'narrow' }), transaction()]);
  expect(await found(cluster, 'traces-apm-narrow', ofService('narrow'))).toHaveLength(1);
});

test.each(['apply', 'off'])(
  'with set-up %s, a dataset that the role may not write goes to the usual stream',
  async (setup) => {
    const namespace = `chosen_${setup}`;
    const installer = await workerWithout(undefined, namespace);
    await cluster.request('PUT', '/_index_template/otel', {
      index_patterns: ['traces-*.otel-*'],
      priority: 120,
      data_stream: {},
    });
    await installer.reconcile();
    const worker = setup === 'off' ? await workerWithout(undefined, namespace, { CLUSTER_SETUP: 'off' }) : installer;
    const datasets = ['billing', 'billing.otel'];
    const events = datasets.map((dataset) => transaction({ otel: { attributes: { 'data_stream.dataset': dataset } } }));
    await deliver(worker, [metadata({ name: namespace }), ...events]);
    const hits = await found(cluster, `traces-apm-${namespace}`, ofService(namespace));
    expect(hits.map(({ _source }) => _source.labels.requested_data_stream).sort()).toEqual(
      datasets.map((dataset) => `traces-${dataset}-${namespace}`),
    );
  },
);
