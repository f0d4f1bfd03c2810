// FAULT_RUN_EVENTS and FAULT_RUN_SEED choose another size or seed.
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { BACKEND, metadata, ndjson, span, times, transaction } from '../../support/events.ts';
import * as otlp from '../../support/otlp.ts';
import { seededRandom } from '../../support/random.ts';
import { SECRET_TOKEN } from '../../support/worker.ts';
import { addTo, INTERVALS, rolledUp, startFaultRig, storedIn } from './fault-rig.ts';

const EVENTS = Number(process.env.FAULT_RUN_EVENTS ?? 10_000);
const SEED = Number(process.env.FAULT_RUN_SEED ?? 1);
const PHASES = 6;
const CONSUMERS = 4;
const CLOCKS_AHEAD_MS = [2 * 60_000, 9 * 3_600_000, -3 * 86_400_000];
const REQUESTS_PER_PHASE = 20;
const SERVICES = ['shop', 'cart', 'search'];

test(`${EVENTS} events through faults and rollovers are all stored once, with exact roll-ups`, {
  timeout: 1_800_000,
}, async () => {
  const random = seededRandom(SEED);
  const rig = await startFaultRig(SEED);
  const { cluster, proxy, worker, status, withCron, until, met, limitRequests, blockDisk, drained } = rig;
  await worker.changePlatform({ maxConcurrency: CONSUMERS });
  const rollOver = (streams) => rig.rollOverAmongConsumers(CONSUMERS, streams);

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
  /** Each phase adds exports from wrong clocks, and resends the earlier ones, as if their replies had been lost. */
  const exports = [];
  function nextExport(aheadMs) {
    const time = `${Date.now() + aheadMs}000000`;
    const fields = { kind: 3, parentSpanId: random.hex(16), startTimeUnixNano: time, endTimeUnixNano: time };
    const spans = times(10, () => otlp.span({ ...fields, spanId: random.hex(16) }));
    return { spans, body: JSON.stringify(otlp.request('traces', [otlp.sdk('skewed'), spans])) };
  }
  async function sendExports(list) {
    for (const sent of list) {
      const init = { method: 'POST', body: sent.body, headers: { 'content-type': 'application/json' } };
      const reply = await worker.call('/v1/traces', SECRET_TOKEN, init);
      await reply.text();
      sent.isTaken ||= reply.ok;
    }
    return list.every(({ isTaken }) => isTaken);
  }
  async function sendPhase() {
    exports.push(...CLOCKS_AHEAD_MS.map(nextExport));
    await sendExports(exports);
    for (let request = 0; request < REQUESTS_PER_PHASE; request++) {
      const service = random.pick(SERVICES);
      const events = times(Math.ceil(EVENTS / PHASES / REQUESTS_PER_PHASE), nextEvent);
      const { status, body } = await worker.send(BACKEND, gzipSync(ndjson([metadata({ name: service }), ...events])));
      const valid = events.filter((event) => event.transaction ?? event.span.id);
      if (status !== 503) expect(body.accepted).toBe(valid.length);
      requests.push({ service, valid, accepted: body.accepted });
      await sleep(150);
    }
  }

  // Before the templates exist, so these have to wait.
  await sendPhase();
  expect((await cluster.request('GET', '/_resolve/index/traces-*')).body).toMatchObject({
    indices: [],
    data_streams: [],
  });
  await until(async () => (await status()).totals.indexed).toBeGreaterThan(0);

  await rollOver();
  await Promise.all([sendPhase(), sleep(2500).then(() => limitRequests('4kb'))]);
  await sendPhase();
  await met('circuit_breaking_exception');
  await limitRequests(null);

  await rollOver();
  await until(() => proxy.afterWrites.length).toBe(0);
  await cluster.halt();
  await sendPhase();
  await met('clusterDown');
  await cluster.resume();

  await rig.failQueue(true);
  const before = requests.length;
  await sendPhase();
  // R2 fails now and then too, so a request may still be refused.
  const takenInOutage = requests.slice(before).filter(({ valid, accepted }) => accepted === valid.length);
  expect(takenInOutage.length).toBeGreaterThan(REQUESTS_PER_PHASE - 3);
  // The status gives the reason of the oldest parked message, which may be a slow send from before the outage.
  const unqueued = async () => (await worker.admin('/admin/parked?kind=queue_unavailable')).body.parked;
  await expect.poll(unqueued).toContainEqual(expect.objectContaining({ reason: expect.stringContaining('10250') }));
  await expect.poll(async () => (await status()).queue_outage).toMatchObject({ reason: expect.any(String) });
  await rig.failQueue(false);

  await blockDisk(true);
  await met('cluster_block_exception');
  await blockDisk(null);
  await rollOver();
  await sendPhase();
  await until(() => sendExports(exports.filter(({ isTaken }) => !isTaken))).toBe(true);
  await drained();

  await rollOver(INTERVALS.map((interval) => `metrics-apm.service_transaction.${interval}-default`));
  await until(async () => (await worker.admin('/admin/rollups/flush', { method: 'POST' })).status).toBe(200);
  await drained();

  const { ids: stored, documents } = await storedIn(cluster);
  const isStored = (event) => stored.has((event.transaction ?? event.span).id);
  const accepted = requests.reduce((sum, request) => sum + request.accepted, 0);
  const { injected, mostBatches } = await worker.platform();
  const { totals, services } = await status();
  const { rollovers } = rig.counts;
  console.log({
    events: EVENTS,
    seed: SEED,
    accepted,
    stored: documents,
    rollovers,
    mostBatches,
    ...proxy.seen,
    ...injected,
    totals,
  });

  expect.soft(documents - stored.size, 'documents stored twice').toBe(0);
  // After a 503 a send may still have landed, so such a request may have more stored than accepted.
  const short = requests.filter((request) => request.valid.filter(isStored).length < request.accepted);
  expect.soft(short.length, 'requests that lost events').toBe(0);
  expect
    .soft(
      exports.flatMap(({ spans }) => spans).filter(({ spanId }) => !stored.has(spanId)),
      'lost OTLP spans',
    )
    .toEqual([]);
  expect.soft([rollovers >= 6, proxy.seen.earlierCopyFound > 0, mostBatches > 1]).toEqual([true, true, true]);
  const counted = services.filter(({ service }) => [...SERVICES, 'skewed'].includes(service));
  expect.soft(counted.reduce((sum, service) => sum + service.totals.queued, 0)).toBe(stored.size);

  const expected = {};
  for (const { service, valid } of requests) {
    for (const { transaction } of valid.filter((event) => event.transaction && isStored(event)))
      for (const interval of INTERVALS) addTo(expected, `${service} ${interval}`, 1, transaction.duration * 1000);
  }
  const flushed = () => worker.admin('/admin/rollups/flush', { method: 'POST' }).then(() => rolledUp(cluster));
  await expect.poll(() => withCron(flushed), { interval: 2000, timeout: 120_000 }).toEqual(expected);
});
