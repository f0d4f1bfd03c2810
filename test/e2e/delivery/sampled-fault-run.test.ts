// FAULT_RUN_SEED chooses another seed.
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { FAILURE, tracesOf } from '../../sampling/traces.ts';
import { BACKEND, metadata, ndjson } from '../../support/events.ts';
import { seededRandom } from '../../support/random.ts';
import { addTo, INTERVALS, rolledUp, STREAM, startFaultRig, storedIn } from './fault-rig.ts';

const SEED = Number(process.env.FAULT_RUN_SEED ?? 1);
const PAIRS_PER_PHASE = 6;
const TAIL_SAMPLING = JSON.stringify({
  policies: [{ 'trace.name': 'GET /health', sample_rate: 0 }, { sample_rate: 0.1 }],
  wait: '5s',
  ttl: '40s',
});
const VERDICT_FAULTS = { before: 0.04, after: 0.04, reset: 0.03, overloaded: 0.03, hangAfter: 0.002 };

test('with tail sampling, faults leave every failed trace whole, none in part or twice, and exact roll-ups', {
  timeout: 1_800_000,
}, async () => {
  const random = seededRandom(SEED);
  const rig = await startFaultRig(SEED, { TAIL_SAMPLING }, { 'VERDICT_SHARDS.ask': VERDICT_FAULTS });
  const { cluster, worker, status, until, blockDisk, rollOverAfterNextWrites, drained } = rig;

  const [traces, expected] = [[], {}];
  let pairs = 0;
  async function sendPair() {
    const ofKind = (kind, count, fields) => tracesOf(random, count, fields).map((trace) => ({ ...trace, kind }));
    const list = [
      ...ofKind('plain', 100),
      ...ofKind('health', 15, { root: { name: 'GET /health' } }),
      ...ofKind('failed', 5, { query: FAILURE }),
      ...ofKind('failed', 2, { query: FAILURE, root: { name: 'GET /health' } }),
    ];
    const [pair, parts] = [pairs++, ['front', 'back']];
    const replies = await Promise.all(
      parts.map((part) =>
        worker.send(BACKEND, ndjson([metadata({ name: `${part}-${pair}` }), ...list.flatMap((trace) => trace[part])])),
      ),
    );
    // After a 503 nobody knows how much of a request was queued, so its traces and services are left unchecked.
    if (replies.some((reply) => reply.status !== 202)) return;
    traces.push(...list);
    for (const part of parts)
      for (const interval of INTERVALS)
        addTo(expected, `${part}-${pair} ${interval}`, list.length, list.length * 10_000);
  }
  async function sendPhase() {
    for (let pair = 0; pair < PAIRS_PER_PHASE; pair++) await Promise.all([sendPair(), sleep(500)]);
  }

  const sendUntil = (isDone) => until(async () => isDone() || sendPair()).toBe(true);

  // The first phase comes before the templates exist, so its verdicts are reported while nothing can be written.
  await sendPhase();
  await until(async () => JSON.stringify((await cluster.request('GET', '/_resolve/index/traces-*')).body)).toContain(
    STREAM,
  );
  rollOverAfterNextWrites();
  await sendPhase();
  await sendUntil(() => rig.counts.rollovers >= 2);
  await blockDisk(true);
  await sendPhase();
  await sendUntil(() => rig.proxy.seen.cluster_block_exception > 0);
  await blockDisk(null);
  await sendPhase();
  await drained();

  const { ids, documents } = await storedIn(cluster);
  const sizeOf = ({ front, back }) =>
    [...front, ...back].filter(({ span, transaction }) => ids.has((span ?? transaction).id)).length;
  const sizes = Object.groupBy(traces, (trace) => `${trace.kind} ${sizeOf(trace)}`);
  const counts = Object.fromEntries(Object.entries(sizes).map(([name, { length }]) => [name, length]));
  const [{ injected }, { totals, sampling }] = [await worker.platform(), await status()];
  console.log({
    seed: SEED,
    traces: counts,
    stored: documents,
    ...rig.counts,
    ...rig.proxy.seen,
    ...injected,
    totals,
    sampling,
  });

  expect.soft(documents - ids.size, 'documents stored twice').toBe(0);
  expect
    .soft(Object.keys(counts).sort(), 'kinds of trace, with their stored sizes')
    .toEqual(['failed 4', 'health 0', 'plain 0', 'plain 4']);
  expect.soft(counts['plain 4'] / (counts['plain 4'] + counts['plain 0'])).toBeCloseTo(0.1, 1);
  expect.soft(Object.keys(injected).filter((name) => name.startsWith('VERDICT_SHARDS')).length).toBeGreaterThan(2);
  const flushed = () => worker.admin('/admin/rollups/flush', { method: 'POST' }).then(() => rolledUp(cluster));
  await until(flushed).toMatchObject(expected);
});
