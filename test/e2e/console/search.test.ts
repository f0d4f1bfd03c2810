import { describe, expect, test } from 'vitest';
import { expectSearchable, sendSearchable } from '../../sinks/search/cases.ts';
import { sharedCluster } from '../../support/clusters/shared.ts';
import { BACKEND, metadata, transaction } from '../../support/events.ts';
import { untilWritable } from '../cluster/delivered.ts';
import { workerForTest } from './visit.ts';

/**
 * These mappings follow Elastic's `ecs@mappings`: a field is mapped when a document first has it, a message is text, and
 * any other string is a keyword. The test clusters have no ingest processors, so durations stay in `event.duration`.
 */
const ELASTIC_LIKE = {
  date_detection: false,
  dynamic_templates: [
    { message: { match: 'message', mapping: { type: 'text', norms: false } } },
    { strings: { match_mapping_type: 'string', mapping: { type: 'keyword', ignore_above: 1024 } } },
  ],
  properties: { '@timestamp': { type: 'date' } },
};

async function installElasticLike({ request, namespace }, distribution) {
  const { status, body } = await request('PUT', `/_index_template/like-elastic-${namespace}`, {
    index_patterns: ['traces', 'logs', 'metrics'].map((type) => `${type}-apm*-${namespace}`),
    // Two templates may not share a priority if their patterns could overlap.
    priority: 1000 + Number.parseInt(namespace.slice(-6), 16),
    ...(distribution !== 'elasticsearch-7' && { data_stream: {} }),
    template: { settings: { number_of_replicas: 0 }, mappings: ELASTIC_LIKE },
  });
  expect(status, JSON.stringify(body)).toBe(200);
}

describe.for(['elasticsearch-8', 'elasticsearch-7', 'opensearch-2'])('%s', (distribution) => {
  test('is searched with our templates, for a day by default, and in this namespace only', async () => {
    const cluster = await sharedCluster(distribution);
    const worker = await workerForTest({ ...cluster.workerSettings, ROLLUPS: 'false' });
    expect((await worker.admin('/admin/traces')).body).toEqual({ traces: [] });
    await untilWritable(worker);
    await sendSearchable(worker);
    await expectSearchable(worker);
    expect((await worker.admin('/admin/events?q=old')).body).toEqual({ events: [] });

    const other = await workerForTest({ ...cluster.workerSettings, DATA_STREAM_NAMESPACE: cluster.namespace.slice(1) });
    expect((await other.admin('/admin/events')).body).toEqual({ events: [] });
  });

  test('is searched with mappings like Elastic’s', async () => {
    const cluster = await sharedCluster(distribution);
    await installElasticLike(cluster, distribution);
    const worker = await workerForTest({ ...cluster.workerSettings, CLUSTER_SETUP: 'off', ROLLUPS: 'false' });
    const foreign = { '@timestamp': new Date(), data_stream: { type: 'logs', namespace: `eu-${cluster.namespace}` } };
    await cluster.request('POST', `/logs-apm.app.shop-eu-${cluster.namespace}/_doc?refresh=true`, foreign);
    await sendSearchable(worker);
    await expectSearchable(worker);
  });
});

test('credentials that may not read every stream are told which privilege they lack', async () => {
  const cluster = await sharedCluster('elasticsearch-8', { secure: true });
  const writer = await workerForTest(cluster.workerSettings);
  await untilWritable(writer);
  await writer.send(BACKEND, [metadata(), transaction({ timestamp: Date.now() * 1000 })]);

  async function readerOf(...names) {
    const indices = [
      { names: ['*-apm*'], privileges: ['create_doc'] },
      ...names.map((name) => ({ names: [name], privileges: ['read'] })),
    ];
    const { body } = await cluster.request('POST', '/_security/api_key', {
      name: 'search',
      role_descriptors: { role: { indices } },
    });
    const settings = { ELASTICSEARCH_URL: cluster.url, ELASTICSEARCH_API_KEY: body.encoded };
    return workerForTest({ ...settings, DATA_STREAM_NAMESPACE: cluster.namespace });
  }

  const whole = await readerOf('traces-apm*', 'logs-apm*', 'metrics-apm*');
  await expect.poll(async () => (await whole.admin('/admin/events')).body.events).toHaveLength(1);
  for (const reader of [await readerOf(), await readerOf('traces-apm*')]) {
    const { status, body } = await reader.admin('/admin/events');
    expect([status, body.error]).toEqual([502, expect.stringContaining('Grant them the index privilege `read`')]);
  }
});
