// One envelope, handed to the consumer twice with a rollover in between.
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { newId } from '../../../src/platform/ids.ts';
import { withItems } from '../../../src/queue/bulk-items.ts';
import { encodeEnvelope } from '../../../src/queue/envelope.ts';
import { sharedCluster } from '../../support/clusters/shared.ts';
import { documentOf } from '../../support/documents.ts';
import { span, times } from '../../support/events.ts';
import { startWorker } from '../../support/worker.ts';
import { untilWritable } from '../cluster/delivered.ts';

const DOCUMENTS = 3;

function envelopeFor(namespace) {
  const id = newId();
  const source = JSON.stringify(documentOf(span({ trace_id: id }), { settings: { DATA_STREAM_NAMESPACE: namespace } }));
  const items = times(DOCUMENTS, (at) => ({ index: `traces-apm-${namespace}`, id: `${id}-${at}`, source }));
  return { id, body: encodeEnvelope(withItems({ header: { id, service: 'shop', tally: {} } }, items)) };
}

/** Gives a function that says how often each document is stored after two deliveries. */
async function deployment(cluster, namespace, settings) {
  const worker = await startWorker({ DATA_STREAM_NAMESPACE: namespace, ROLLUPS: 'false', ...settings });
  onTestFinished(worker.stop);
  await untilWritable(worker);
  const consumer = await worker.miniflare.getWorker();
  const stream = `traces-apm-${namespace}`;
  return async ({ attempts, rollovers = [''] }) => {
    const { id, body } = envelopeFor(namespace);
    async function deliver(attempt) {
      const message = { id: newId(), timestamp: new Date(), attempts: attempt, body: new Uint8Array(body) };
      expect((await consumer.queue('apm-edge-events', [message])).explicitAcks).toEqual([message.id]);
      expect((await worker.admin('/admin/parked')).body.parked).toEqual([]);
    }
    await deliver(1);
    for (const query of rollovers)
      expect((await cluster.request('POST', `/${stream}/_rollover${query}`)).status).toBe(200);
    await deliver(attempts);
    return (await cluster.search(stream, { query: { term: { 'trace.id': id } } })).hits.total.value / DOCUMENTS;
  };
}

describe('Elasticsearch 8 with security', () => {
  let cluster;
  beforeAll(async () => {
    cluster = await sharedCluster('elasticsearch-8', { secure: true });
  });

  async function keyWith(...privileges) {
    const indices = [
      { names: ['traces-apm*', 'logs-apm*', 'metrics-apm*'], privileges: ['create_doc', 'manage', ...privileges] },
    ];
    const role_descriptors = { edge: { cluster: ['monitor', 'manage_index_templates', 'manage_ilm'], indices } };
    const { body } = await cluster.request('POST', '/_security/api_key', { name: 'edge', role_descriptors });
    return { ELASTICSEARCH_URL: cluster.url, ELASTICSEARCH_API_KEY: body.encoded };
  }

  test('a retry, and a copy on its first attempt, are stored once in a data stream', async () => {
    const copiesAfter = await deployment(cluster, 'streams', await keyWith('read'));
    expect(await copiesAfter({ attempts: 2 })).toBe(1);
    expect(await copiesAfter({ attempts: 1, rollovers: ['', ''] })).toBe(1);
    expect(await copiesAfter({ attempts: 2, rollovers: ['?lazy'] })).toBe(1);
  });

  test('without `read` they are stored again, and nothing is held up', async () => {
    expect(await (await deployment(cluster, 'unread', await keyWith()))({ attempts: 2 })).toBe(2);
  });
});

test.each([
  ['elasticsearch-7', 'an alias'],
  ['opensearch-2', 'a data stream'],
])('%s stores them once in %s', async (distribution) => {
  const cluster = await sharedCluster(distribution);
  const copiesAfter = await deployment(cluster, cluster.namespace, cluster.workerSettings);
  expect([await copiesAfter({ attempts: 2 }), await copiesAfter({ attempts: 1, rollovers: ['', ''] })]).toEqual([1, 1]);
});
