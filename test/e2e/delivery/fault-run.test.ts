// FAULT_RUN_EVENTS and FAULT_RUN_SEED choose another size or seed.
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { startCluster } from '../../support/clusters/real-cluster.ts';
import { BACKEND, metadata, ndjson, span, times, transaction } from '../../support/events.ts';
import { startWorkerOnPlatform } from '../../support/platform/start.ts';
import { seededRandom } from '../../support/random.ts';
import { startFaultProxy } from './fault-proxy.ts';

const EVENTS = Number(process.env.FAULT_RUN_EVENTS ?? 10_000);
const SEED = Number(process.env.FAULT_RUN_SEED ?? 1);
const PHASES = 5;
const REQUESTS_PER_PHASE = 20;
const STREAM = 'traces-apm-default';
const SERVICES = ['shop', 'cart', 'search'];
const INTERVALS = ['1m', '10m', '60m'];

const OBJECT_FAULTS = { reset: 0.05, overloaded: 0.05, full: 0.05, after: 0.05, hangAfter: 0.005 };
const PLATFORM_FAULTS = {
  'QUEUE.send': { before: 0.05, after: 0.04, twice: 0.06, overtaken: 0.05, late: 0.01, hang: 0.004, hangAfter: 0.004 },
  'BUCKET.put': { before: 0.05, after: 0.05, late: 0.01, hang: 0.005 },
  BUCKET: { before: 0.02, after: 0.02 },
  DB: { after: 0.01 },
  'LEDGER.record': OBJECT_FAULTS,
  ROLLUP_SHARDS: OBJECT_FAULTS,
  'CONSUMER.ack': { lost: 0.05 },
  'CONSUMER.batch': 'shuffled',
};

/** The distinct ids, and the number of documents, which is larger if one has a copy in another backing index. */
async function storedIn(cluster) {
  const documents = (await cluster.search(STREAM, { size: 0, track_total_hits: true })).hits.total.value;
  const ids = new Set();
  let page = [];
  do {
    const query = { size: 10_000, stored_fields: '_none_', sort: ['span.id'], search_after: page.at(-1)?.sort };
    page = (await cluster.search(STREAM, query)).hits.hits;
    for (const { sort } of page) ids.add(sort[0]);
  } while (page.length);
  return { ids, documents };
}

function addTo(totals, key, count, microseconds) {
  const [earlierCount, earlierMicroseconds] = totals[key] ?? [0, 0];
  totals[key] = [earlierCount + count, earlierMicroseconds + microseconds];
}

/** Transactions and their summed duration, by service and interval. */
async function rolledUp(cluster) {
  const totals = {};
  const { hits } = await cluster.search('metrics-apm.service_transaction.*', { size: 10_000 });
  for (const { _source } of hits.hits) {
    const summary = _source.transaction['duration.summary'];
    addTo(totals, `${_source.service.name} ${_source.metricset.interval}`, _source._doc_count, summary.sum);
  }
  return totals;
}

test(`${EVENTS} events through faults and rollovers are all stored once, with exact roll-ups`, {
  timeout: 1_800_000,
}, async () => {
  const random = seededRandom(SEED);
  // One writer with a queue of one, so that the cluster refuses items whenever it is busy.
  const cluster = await startCluster({ settings: { 'thread_pool.write.size': 1, 'thread_pool.write.queue_size': 1 } });
  onTestFinished(cluster.stop);
  const proxy = await startFaultProxy(cluster.url, seededRandom(`faults ${SEED}`), 0.3);
  onTestFinished(proxy.stop);
  // Few attempts, so that the longer faults end in parking. One consumer, because two copies that are being written at
  // the very moment of a rollover are the edge that docs/delivery.md states.
  const worker = await startWorkerOnPlatform(
    { ELASTICSEARCH_URL: proxy.url, DELIVERY_ATTEMPTS: '4', LIFECYCLE: '{"traces":{"shards":2}}' },
    { seed: SEED, faults: PLATFORM_FAULTS, maxConcurrency: 1 },
  );
  onTestFinished(worker.stop);

  /** The valid events of each request, and how many of them its reply accepted. */
  const requests = [];
  function nextEvent() {
    const fields = { id: random.hex(16), timestamp: Date.now() * 1000, duration: 1 + random.below(500) };
    if (random.below(200) === 0) return span({ ...fields, id: null });
    if (random.below(4) === 0) return transaction(fields);
    // Now and then, one that is too large for a queue message.
    const statement = random.hex(random.below(2000) ? 200 : 280_000);
    return span({ ...fields, context: { db: { statement } } });
  }
  async function sendPhase() {
    for (let request = 0; request < REQUESTS_PER_PHASE; request++) {
      const service = random.pick(SERVICES);
      const events = times(EVENTS / PHASES / REQUESTS_PER_PHASE, nextEvent);
      const { status, body } = await worker.send(BACKEND, gzipSync(ndjson([metadata({ name: service }), ...events])));
      const valid = events.filter((event) => event.transaction ?? event.span.id);
      if (status !== 503) expect(body.accepted).toBe(valid.length);
      requests.push({ service, valid, accepted: body.accepted });
      await sleep(150);
    }
  }

  const status = async () => (await worker.admin('/admin/status')).body;
  async function withCron(read) {
    await worker.runSchedule();
    return read();
  }
  const until = (read) => expect.poll(() => withCron(read), { interval: 2000, timeout: 900_000 });
  const met = (fault) => until(() => proxy.seen[fault]).toBeGreaterThan(0);
  const limitRequests = (limit) =>
    cluster.request('PUT', '/_cluster/settings', { persistent: { 'network.breaker.inflight_requests.limit': limit } });
  const blockDisk = (isBlocked) =>
    cluster.request('PUT', `/${STREAM}/_settings`, { 'index.blocks.read_only_allow_delete': isBlocked });
  let rollovers = 0;
  function rollOverAfterNextWrites(streams = [STREAM]) {
    async function action() {
      for (const stream of streams) rollovers += (await cluster.request('POST', `/${stream}/_rollover`)).status === 200;
    }
    proxy.afterWrites.push({ action, isReplyLost: true }, { action });
  }
  async function drained() {
    const isEmpty = async () => {
      const { queue, oldest_parked, totals, problems } = await status();
      return queue?.messages === 0 && !oldest_parked && totals.pending === 0 && !problems.length;
    };
    // A message that is being delivered, or that waits out a delay, may be missing from one reading.
    await until(async () => (await isEmpty()) && sleep(3000).then(isEmpty)).toBe(true);
  }

  // Before the templates exist, so these have to wait.
  await sendPhase();
  expect((await cluster.request('GET', '/_resolve/index/traces-*')).body).toMatchObject({
    indices: [],
    data_streams: [],
  });
  await until(async () => (await status()).totals.indexed).toBeGreaterThan(0);

  rollOverAfterNextWrites();
  await Promise.all([sendPhase(), sleep(2500).then(() => limitRequests('4kb'))]);
  await sendPhase();
  await met('circuit_breaking_exception');
  await limitRequests(null);

  rollOverAfterNextWrites();
  await until(() => proxy.afterWrites.length).toBe(0);
  await cluster.halt();
  await sendPhase();
  await met('clusterDown');
  await cluster.resume();

  await blockDisk(true);
  await met('cluster_block_exception');
  await blockDisk(null);
  rollOverAfterNextWrites();
  await sendPhase();
  await drained();

  rollOverAfterNextWrites(INTERVALS.map((interval) => `metrics-apm.service_transaction.${interval}-default`));
  await until(async () => (await worker.admin('/admin/rollups/flush', { method: 'POST' })).status).toBe(200);
  await drained();

  const { ids: stored, documents } = await storedIn(cluster);
  const isStored = (event) => stored.has((event.transaction ?? event.span).id);
  const accepted = requests.reduce((sum, request) => sum + request.accepted, 0);
  const { injected } = await worker.platform();
  const { totals, services } = await status();
  console.log({
    events: EVENTS,
    seed: SEED,
    accepted,
    stored: documents,
    rollovers,
    ...proxy.seen,
    ...injected,
    totals,
  });

  expect.soft(documents - stored.size, 'documents stored twice').toBe(0);
  // After a 503 a send may still have landed, so such a request may have more stored than accepted.
  const short = requests.filter((request) => request.valid.filter(isStored).length < request.accepted);
  expect.soft(short.length, 'requests that lost events').toBe(0);
  expect.soft([rollovers >= 6, proxy.seen.earlierCopyFound > 0]).toEqual([true, true]);
  const counted = services.filter(({ service }) => SERVICES.includes(service));
  expect.soft(counted.reduce((sum, service) => sum + service.totals.queued, 0)).toBe(stored.size);

  const expected = {};
  for (const { service, valid } of requests) {
    for (const { transaction } of valid.filter((event) => event.transaction && isStored(event)))
      for (const interval of INTERVALS) addTo(expected, `${service} ${interval}`, 1, transaction.duration * 1000);
  }
  const flushed = () => worker.admin('/admin/rollups/flush', { method: 'POST' }).then(() => rolledUp(cluster));
  await expect.poll(() => withCron(flushed), { interval: 2000, timeout: 120_000 }).toEqual(expected);
});
