import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { startReconciler } from '../../cluster/worker.ts';
import { startCluster } from '../../support/clusters/real-cluster.ts';
import { metadata, transaction } from '../../support/events.ts';
import { deliver, found, ofService } from './delivered.ts';

const [HOT, WARM] = ['node-0', 'node-1'];
let cluster;

beforeAll(async () => {
  const nodes = [{ 'node.roles': ['master', 'data_hot', 'data_content', 'ingest'] }, { 'node.roles': ['data_warm'] }];
  cluster = await startCluster({ nodes });
});
afterAll(() => cluster?.stop());

test.each(['data-streams', 'aliases'])('with %s, a new tier preference rolls over onto that tier', async (layout) => {
  const namespace = layout.replace('-', '_');
  const stream = `traces-apm-${namespace}`;

  async function writeOn(tier_preference) {
    const settings = {
      DATA_STREAM_NAMESPACE: namespace,
      CLUSTER_LAYOUT: layout,
      LIFECYCLE: { traces: { tier_preference, replicas: 0 } },
    };
    const worker = await startReconciler({ ...cluster.workerSettings, ...settings }, onTestFinished);
    const { actions, warnings } = await worker.adopt();
    await deliver(worker, [metadata({ name: tier_preference }), transaction()]);
    const [{ _index }] = await found(cluster, stream, ofService(tier_preference));
    const shards = (await cluster.request('GET', `/_cat/shards/${_index}?format=json`)).body;
    expect((await worker.reconcile()).actions).toEqual([]);
    return {
      rolled: actions.filter(({ action }) => action === 'rollover').map(({ name }) => name),
      generation: _index.slice(-6),
      nodes: shards.map(({ node }) => node),
      reported: (await worker.status()).streams.find(({ name }) => name === stream).tier,
      isTierMissing: warnings.some(({ code }) => code === 'tier_missing'),
    };
  }

  expect(await writeOn('hot')).toEqual({
    rolled: [],
    generation: '000001',
    nodes: [HOT],
    reported: 'hot',
    isTierMissing: false,
  });
  expect(await writeOn('warm')).toEqual({
    rolled: [stream],
    generation: '000002',
    nodes: [WARM],
    reported: 'warm',
    isTierMissing: false,
  });
  expect(await writeOn('cold')).toMatchObject({ nodes: [WARM], reported: 'warm', isTierMissing: true });
});
