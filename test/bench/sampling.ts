// What tail sampling adds to a quiet deployment's bill, and how the verdict shards hold at the queue's ceiling.
import { tmpdir } from 'node:os';
import { retentionOf } from '../../src/sampling/questions.ts';
import { MAX_SHARD_TRACES, VERDICT_SHARDS } from '../../src/sampling/verdicts.ts';
import { DEFAULT_TTL_MS } from '../../src/settings/tail-sampling.ts';
import { BACKEND, times } from '../support/events.ts';
import { startWorker } from '../support/worker.ts';
import { buildWorker } from './build-worker.ts';
import { rounded, sendAll, startCountingSink } from './load.ts';
import { objectDollars, PRICES } from './prices.ts';
import { startOurs } from './servers.ts';
import { quietBodies } from './workloads.ts';

const MONTH_MINUTES = 30 * 24 * 60;
const SECONDS = 10;

/** Measures the second minute of 100 agents. The price does not depend on the `ttl`, so a short one saves time. */
async function quietMonth(sampling) {
  const sink = await startCountingSink();
  const server = await startOurs(sink, { sampling });
  const [bodyOf, start] = [quietBodies(1), Date.now()];
  let before;
  let after;
  for (let second = 1; second <= 120; second++) {
    const bodies = times(10, (agent) => bodyOf((second % 10) * 10 + agent));
    await sendAll(server, { path: BACKEND, bodies, requests: bodies.length });
    after = await server.deliverAt(start + second * 1000);
    if (second === 60) before = after;
  }
  await Promise.all([server.stop(), sink.stop()]);
  const used = Object.fromEntries(Object.entries(after).map(([name, count]) => [name, count - before[name]]));
  const { queue, total } = objectDollars(used, MONTH_MINUTES);
  const requests = used.requests * MONTH_MINUTES * PRICES.request;
  return {
    requests: rounded(requests),
    queue: rounded(queue),
    objects: rounded(total - queue),
    total: rounded(total + requests),
  };
}

async function ceiling(load) {
  const worker = await startWorker({}, { overrides: await buildWorker('sampling-worker.ts', tmpdir()) });
  const reply = await fetch(worker.url, { method: 'POST', body: JSON.stringify({ seconds: SECONDS, ...load }) });
  const { calls, rowsWritten, milliseconds, bytes, verdicts } = await reply.json().finally(worker.stop);
  const retained = retentionOf({ ttlMs: DEFAULT_TTL_MS }) / 1000 / SECONDS;
  return {
    'calls/s': rounded(calls / VERDICT_SHARDS / SECONDS),
    'rows/s': rounded(rowsWritten / VERDICT_SHARDS / SECONDS),
    '% busy': rounded(milliseconds / VERDICT_SHARDS / SECONDS / 10, 1),
    'MB on disk': rounded((bytes * retained) / 1e6),
    '% of its verdicts': rounded((100 * verdicts * retained) / MAX_SHARD_TRACES),
  };
}

export async function benchSampling() {
  const sampling = JSON.stringify({ policies: [{ sample_rate: 0.1 }], ttl: '50s' });
  console.log('100 quiet agents, in dollars a month, without CPU time, metric requests and the emitting of roll-ups');
  console.table({ 'sampling off': await quietMonth(), 'sampled at 0.1': await quietMonth(sampling) });
  console.log('One verdict shard at 5,000 messages a second. Disk and verdicts are scaled to the default ttl.');
  console.table({
    '1 trace a message': await ceiling({ traces: 1, policyShare: 0 }),
    '100 traces a message': await ceiling({ traces: 100, policyShare: 0 }),
    '20 a message, a tenth kept by policies': await ceiling({ traces: 20, policyShare: 0.1 }),
  });
}
