import { setTimeout as sleep } from 'node:timers/promises';
import { gunzipSync } from 'node:zlib';
import { takeLease, targetOf } from '../../src/cluster/store.ts';
import { newId } from '../../src/ids.ts';
import { EnvelopeBuilder, firstEstimate, NO_SUMS } from '../../src/queue/envelope-builder.ts';
import { settingsOf } from '../../src/settings.ts';
import { draftsOf } from '../support/documents.ts';
import { times } from '../support/events.ts';
import { startWorker } from '../support/worker.ts';
import { peakHeapDuring } from './inspector.ts';
import { eventsPerCpuSecond, median, rounded, sendAll, startCountingSink } from './load.ts';
import { startOurs } from './servers.ts';
import { backendWorkload } from './workloads.ts';

const BATCH_MESSAGES = 100;

/** Local workerd has no memory limit, and left alone lets garbage pile up that a real isolate would collect. */
async function startWithSmallHeap(settings) {
  process.env.MINIFLARE_WORKERD_V8_FLAGS = '--max-old-space-size=32 --max-semi-space-size=2';
  return startWorker(settings, { inspectorPort: 0 }).finally(() => delete process.env.MINIFLARE_WORKERD_V8_FLAGS);
}

export async function benchBodySizes({ seed, runs }) {
  const sink = await startCountingSink();
  const rows = {};
  for (const events of [1000, 10_000, 100_000]) {
    const workload = backendWorkload('backend', seed, events, 100_000 / events, 1);
    const server = await startOurs(sink);
    const rates = [];
    for (let round = 0; round <= runs; round++) rates.push(await eventsPerCpuSecond(server, sink, workload));
    await server.stop();
    const worker = await startWithSmallHeap({ ELASTICSEARCH_URL: sink.url, CLUSTER_SETUP: 'off' });
    const delivered = sink.events + 100_000;
    const peak = await peakHeapDuring(worker, async () => {
      for (let request = 0; request < workload.requests; request++) await sendAll(worker, { ...workload, requests: 1 });
      while (sink.events < delivered) await sleep(20);
    });
    await worker.stop();
    rows[`${events} events a body`] = {
      'body MB': rounded((workload.bytesPerEvent * events) / 1e6),
      'CPU µs/event': rounded(1e6 / median(rates.slice(1)), 1),
      'extra MB': rounded(peak / 1e6),
    };
  }
  await sink.stop();
  console.log(
    '100,000 backend events in bodies of three sizes. Memory is that of intake and consumer together, garbage included.',
  );
  console.table(rows);
}

/** The largest batch that Queues delivers, to a sink that passes bytes on and to one that has to finish each document. */
export async function benchFullBatch({ seed }) {
  const [first, ...events] = gunzipSync(backendWorkload('backend', seed, 1000, 1, 1).bodies[0])
    .toString()
    .trim()
    .split('\n')
    .map(JSON.parse);
  const documents = draftsOf(events, { first }).map(({ document }) => document);
  const estimate = firstEstimate();
  const messages = times(BATCH_MESSAGES, (id) => {
    const envelope = new EnvelopeBuilder({ id: newId(), service: 'shop' }, NO_SUMS, estimate);
    for (let at = 0; !envelope.isFull; at++) envelope.add(documents[at % documents.length]);
    return { id: String(id), timestamp: new Date(), attempts: 1, body: new Uint8Array(envelope.seal()) };
  });
  const sink = await startCountingSink();
  const rows = {};
  for (const [name, CLUSTER_SETUP] of [
    ['passed on', 'off'],
    ['finished', 'plan'],
  ]) {
    const settings = { ELASTICSEARCH_URL: sink.url, CLUSTER_SETUP };
    const worker = await startWithSmallHeap(settings);
    // As if the reconciler had installed our templates.
    const lease = await takeLease(await worker.miniflare.getD1Database('DB'), targetOf(settingsOf(settings)));
    const profile = {
      layout: 'data-streams',
      bulkParameters: {},
      reroutable: [],
      families: { 'traces-apm': { provider: 'apm-edge' } },
    };
    await lease.release({ ...lease.state, readiness: { profile } });
    const consumer = await worker.miniflare.getWorker();
    const peak = await peakHeapDuring(worker, () => consumer.queue('apm-edge-events', messages));
    rows[name] = { indexed: (await worker.ledger('shop')).totals.indexed, 'extra MB': rounded(peak / 1e6) };
    await worker.stop();
  }
  await sink.stop();
  console.log(`A consumer batch of ${BATCH_MESSAGES} full messages, garbage included.`);
  console.table(rows);
}
