// A fault run has a real cluster behind a proxy that spoils requests, and the Worker on bindings that fail at random.
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished } from 'vitest';
import { startCluster } from '../../support/clusters/real-cluster.ts';
import { startWorkerOnPlatform } from '../../support/platform/start.ts';
import { seededRandom } from '../../support/random.ts';
import { startFaultProxy } from './fault-proxy.ts';

export const STREAM = 'traces-apm-default';
export const INTERVALS = ['1m', '10m', '60m'];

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
export async function storedIn(cluster) {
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

export function addTo(totals, key, count, microseconds) {
  const [earlierCount, earlierMicroseconds] = totals[key] ?? [0, 0];
  totals[key] = [earlierCount + count, earlierMicroseconds + microseconds];
}

/** Transactions and their summed duration, by service and interval. */
export async function rolledUp(cluster) {
  const totals = {};
  const { hits } = await cluster.search('metrics-apm.service_transaction.*', { size: 10_000 });
  for (const { _source } of hits.hits) {
    const summary = _source.transaction['duration.summary'];
    addTo(totals, `${_source.service.name} ${_source.metricset.interval}`, _source._doc_count, summary.sum);
  }
  return totals;
}

/** Starts all parts for the current test. `settings` are added to the Worker's, and `faults` to the platform's. */
export async function startFaultRig(seed, settings = {}, faults = {}) {
  // One writer with a queue of one, so that the cluster refuses items whenever it is busy.
  const cluster = await startCluster({ settings: { 'thread_pool.write.size': 1, 'thread_pool.write.queue_size': 1 } });
  onTestFinished(cluster.stop);
  const proxy = await startFaultProxy(cluster.url, seededRandom(`faults ${seed}`), 0.3);
  onTestFinished(proxy.stop);
  // There are few attempts, so that the longer faults end in parking.
  const worker = await startWorkerOnPlatform(
    { ELASTICSEARCH_URL: proxy.url, DELIVERY_ATTEMPTS: '4', LIFECYCLE: '{"traces":{"shards":2}}', ...settings },
    { seed: seed, faults: { ...PLATFORM_FAULTS, ...faults }, maxConcurrency: 1 },
  );
  onTestFinished(worker.stop);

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
  const counts = { rollovers: 0 };
  function rollOverAfterNextWrites(streams = [STREAM]) {
    async function action() {
      for (const stream of streams)
        counts.rollovers += (await cluster.request('POST', `/${stream}/_rollover`)).status === 200;
    }
    proxy.afterWrites.push({ action, isReplyLost: true }, { action });
  }
  /**
   * Several consumers run, except during the rollovers themselves. Two copies that are being written at that very moment
   * are an edge that docs/delivery.md states.
   */
  async function rollOverAmongConsumers(consumers, streams) {
    await worker.changePlatform({ maxConcurrency: 1 });
    rollOverAfterNextWrites(streams);
    const last = proxy.afterWrites.at(-1);
    const { action } = last;
    last.action = () =>
      action().then(() => proxy.afterWrites.length || worker.changePlatform({ maxConcurrency: consumers }));
  }
  const failQueue = (isFailing) =>
    worker.changePlatform({ faults: { ...PLATFORM_FAULTS, ...faults, ...(isFailing && { 'QUEUE.send': 'before' }) } });
  async function drained() {
    const isEmpty = async () => {
      const { queue, oldest_parked, totals, problems } = await status();
      return queue?.messages === 0 && !oldest_parked && totals.pending === 0 && !problems.length;
    };
    // A message that is being delivered, or that waits out a delay, may be missing from one reading.
    await until(async () => (await isEmpty()) && sleep(3000).then(isEmpty)).toBe(true);
  }

  return {
    cluster,
    proxy,
    worker,
    counts,
    status,
    withCron,
    until,
    met,
    limitRequests,
    blockDisk,
    rollOverAfterNextWrites,
    rollOverAmongConsumers,
    failQueue,
    drained,
  };
}
