// FAULT_RUN_EVENTS and FAULT_RUN_SEED choose another size or seed.
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { startCluster } from '../../support/clusters/real-cluster.ts';
import { BACKEND, metadata, ndjson, span, times, transaction } from '../../support/events.ts';
import { seededRandom } from '../../support/random.ts';
import { startWorker } from '../../support/worker.ts';
import { startFaultProxy } from './fault-proxy.ts';

const EVENTS = Number(process.env.FAULT_RUN_EVENTS ?? 10_000);
const SEED = Number(process.env.FAULT_RUN_SEED ?? 1);
const PHASES = 5;
const REQUESTS_PER_PHASE = 10;
const STREAM = 'traces-apm-default';

async function storedIds(cluster) {
  const ids = [];
  let after;
  while (true) {
    const { hits } = await cluster.search(STREAM, {
      size: 10_000,
      _source: false,
      sort: ['span.id', '_doc'],
      search_after: after,
    });
    if (!hits.hits.length) return ids;
    ids.push(...hits.hits.map(({ sort }) => sort[0]));
    after = hits.hits.at(-1).sort;
  }
}

test(`${EVENTS} events through faults are all stored, none twice, and the ledger adds up`, {
  timeout: 1_800_000,
}, async () => {
  const random = seededRandom(SEED);
  // One writer with a queue of one, so that the cluster refuses items whenever it is busy.
  const cluster = await startCluster({ settings: { 'thread_pool.write.size': 1, 'thread_pool.write.queue_size': 1 } });
  onTestFinished(cluster.stop);
  const proxy = await startFaultProxy(cluster.url, seededRandom(`faults ${SEED}`), 0.3);
  onTestFinished(proxy.stop);
  // Few attempts, so that the longer faults end in parking.
  const worker = await startWorker({
    ELASTICSEARCH_URL: proxy.url,
    DELIVERY_ATTEMPTS: '4',
    LIFECYCLE: '{"traces":{"shards":4}}',
  });
  onTestFinished(worker.stop);

  const accepted = [];
  let refused = 0;
  function nextEvent() {
    const fields = { id: random.hex(16), timestamp: Date.now() * 1000 };
    if (random.below(200) === 0) {
      refused++;
      return span({ ...fields, duration: 'long' });
    }
    accepted.push(fields.id);
    return fields.id < '4' ? transaction(fields) : span({ ...fields, context: { db: { statement: random.hex(200) } } });
  }
  async function sendPhase() {
    for (let request = 0; request < REQUESTS_PER_PHASE; request++) {
      const before = accepted.length;
      const events = times(EVENTS / PHASES / REQUESTS_PER_PHASE, nextEvent);
      const { body } = await worker.send(BACKEND, gzipSync(ndjson([metadata(), ...events])));
      expect(body.accepted).toBe(accepted.length - before);
      await sleep(300);
    }
  }
  const totals = async () => (await worker.ledger('shop'))?.totals;
  async function withCron(read) {
    await worker.runSchedule();
    return read();
  }
  const met = (fault) =>
    expect.poll(() => withCron(() => proxy.seen[fault]), { interval: 2000, timeout: 180_000 }).toBeGreaterThan(0);
  const limitRequests = (limit) =>
    cluster.request('PUT', '/_cluster/settings', { persistent: { 'network.breaker.inflight_requests.limit': limit } });
  const blockDisk = (isBlocked) =>
    cluster.request('PUT', `/${STREAM}/_settings`, { 'index.blocks.read_only_allow_delete': isBlocked });

  // Before the templates exist, so these have to wait.
  await sendPhase();
  expect((await cluster.request('GET', '/_resolve/index/traces-*')).body).toMatchObject({
    indices: [],
    data_streams: [],
  });
  await expect.poll(() => withCron(async () => (await totals())?.indexed), { interval: 2000 }).toBeGreaterThan(0);

  await limitRequests('4kb');
  await sendPhase();
  await met('circuit_breaking_exception');
  await limitRequests(null);

  await Promise.all([sendPhase(), sleep(1500).then(cluster.halt)]);
  await met('clusterDown');
  await cluster.resume();

  await blockDisk(true);
  await sendPhase();
  await met('cluster_block_exception');
  await blockDisk(null);
  await sendPhase();

  await expect
    .poll(() => withCron(totals), { interval: 3000, timeout: 900_000 })
    .toMatchObject({ indexed: accepted.length, pending: 0 });
  const ledger = await totals();
  console.log({ events: EVENTS, seed: SEED, faults: proxy.seen, ledger });
  expect(await storedIds(cluster)).toEqual(accepted.toSorted());
  expect(ledger).toMatchObject({
    received: EVENTS,
    refused,
    filtered: 0,
    queued: accepted.length,
    replayed: ledger.parked,
  });
  expect((await worker.admin('/admin/parked')).body.parked.filter(({ service }) => service === 'shop')).toEqual([]);

  await worker.admin('/admin/rollups/flush', { method: 'POST' });
  const rolledUp = async () => {
    const aggs = { all: { filter: { match_all: {} } } };
    return (await cluster.search('metrics-apm.service_transaction.60m-*', { size: 0, aggs })).aggregations?.all
      .doc_count;
  };
  await expect
    .poll(() => withCron(rolledUp), { interval: 2000, timeout: 300_000 })
    .toBe(accepted.filter((id) => id < '4').length);
});
