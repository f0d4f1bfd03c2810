import { beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { send } from '../http/otlp/export.ts';
import { BACKEND, metadata, RUM, rumMetadata, span, times, transaction } from '../support/events.ts';
import { call, consume, ledgerOf, post, runSchedule, takeSent, testEnv } from '../support/in-workerd.ts';
import * as otlp from '../support/otlp.ts';
import { emptyBucket, noisySpans, previewed } from './shorthands.ts';

beforeEach(emptyBucket);

const parkedIn = async (bindings) => (await call(bindings, '/admin/parked')).body.parked;
const outageIn = async (bindings) => (await call(bindings, '/admin/status')).body.queue_outage;
const sendExport = (bindings) => send(bindings, 'traces', otlp.request('traces', [otlp.sdk('shop'), [otlp.span()]]));

test.each(['before', 'after', 'hang', 'hangAfter'])(
  "a backend's events are accepted when every send has the fault %s, and later stored, counted and summed once",
  async (fault) => {
    const [name, bindings] = [`outage-${fault}`, testEnv({ faults: { 'QUEUE.send': fault } })];
    // These make more envelopes than a request has connections, and one that is too large for a message.
    const events = [...noisySpans(60, 20_000), ...noisySpans(1, 300_000), ...times(3, () => transaction())];
    expect(await post(bindings, [metadata({ name }), ...events])).toMatchObject({
      status: 202,
      body: { accepted: 64 },
    });
    const parked = await parkedIn(bindings);
    expect(parked.length).toBeGreaterThan(6);
    expect(await outageIn(bindings)).toEqual({ since: expect.any(String), reason: parked[0].reason });

    bindings.platform.faults = {};
    await runSchedule(bindings);
    await consume(bindings, takeSent(bindings));
    expect([await parkedIn(bindings), await outageIn(bindings)]).toEqual([[], null]);
    expect(await previewed(name)).toHaveLength(64);
    expect((await ledgerOf(bindings, name)).totals).toMatchObject({ received: 64, indexed: 64, parked: 0, pending: 0 });
    await call(bindings, '/admin/rollups/flush', { method: 'POST' });
    async function transactionCounts() {
      const { events: rollups } = (await call(bindings, `/admin/events?kind=rollup&service=${name}`)).body;
      return rollups
        .filter(({ index }) => index.includes('service_transaction.60m'))
        .map(({ document }) => document._doc_count);
    }
    await expect.poll(transactionCounts, { timeout: 30_000 }).toEqual([3]);
  },
);

test('a replay during the outage loses nothing', async () => {
  const bindings = testEnv({ faults: { 'QUEUE.send': 'before' } });
  await post(bindings, [metadata(), span()]);
  await runSchedule(bindings);
  expect(await parkedIn(bindings)).toMatchObject([{ kind: 'queue_unavailable', documents: 1 }]);
});

test('browsers and OTLP exporters get 503, and put nothing into R2', async () => {
  const bindings = testEnv({ faults: { 'QUEUE.send': 'before' } });
  expect(await post(bindings, [rumMetadata(), span()], RUM)).toMatchObject({ status: 503, body: { accepted: 0 } });
  expect((await sendExport(bindings)).status).toBe(503);
  expect(bindings.platform.calls['BUCKET.put']).toBeUndefined();
});

test('once sends keep failing, requests leave the queue alone until a trial send succeeds', async () => {
  const bindings = testEnv({ faults: { 'QUEUE.send': 'before' } });
  let now = Date.now();
  const clock = vi.spyOn(Date, 'now').mockImplementation(() => now);
  onTestFinished(() => clock.mockRestore());
  const statuses = async () => [
    (await post(bindings, [metadata(), span()], BACKEND)).status,
    (await post(bindings, [rumMetadata(), span()], RUM)).status,
    (await sendExport(bindings)).status,
  ];
  await statuses();
  const tries = bindings.platform.calls['QUEUE.send'];
  expect([await statuses(), bindings.platform.calls['QUEUE.send']]).toEqual([[202, 503, 503], tries]);
  bindings.platform.faults = {};
  now += 5000;
  expect([await statuses(), bindings.sent.length]).toEqual([[202, 202, 200], 3]);
});

test('one failure of R2 during the outage costs nothing', async () => {
  const bindings = testEnv({ faults: { 'QUEUE.send': 'before', 'BUCKET.put': ['before'] } });
  expect((await post(bindings, [metadata(), span()])).status).toBe(202);
  expect(await parkedIn(bindings)).toHaveLength(1);
});
