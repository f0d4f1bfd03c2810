// Tail sampling from intake to the cluster, on real Durable Objects and a clock that the tests move.

import { evictDurableObject } from 'cloudflare:test';
import { env } from 'cloudflare:workers';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import worker from '../../src/index.ts';
import { compressItems, itemsOf } from '../../src/queue/bulk-items.ts';
import { decodeEnvelope, encodeEnvelope } from '../../src/queue/envelope.ts';
import { isWithinRate, keyOfTrace } from '../../src/sampling/policies.ts';
import { DEAD_LETTERS, emptyBucket, LAST_ATTEMPT, parked, withCluster } from '../delivery/shorthands.ts';
import { send as exportOtlp } from '../http/otlp/export.ts';
import { APP, namedMap, upload } from '../sourcemaps/bindings.ts';
import { BACKEND, error, metadata, RUM, rumMetadata, times, transaction } from '../support/events.ts';
import { call, consume, invoke, post, takeSent } from '../support/in-workerd.ts';
import * as otlp from '../support/otlp.ts';
import { seededRandom } from '../support/random.ts';
import { FAILURE, tracesOf } from './traces.ts';

const [WAIT, TTL] = [30, 600];
const SETTING = {
  policies: [
    { 'trace.name': 'GET /health', sample_rate: 0 },
    { service: { name: 'billing' }, sample_rate: 1 },
    { sample_rate: 0.1 },
  ],
  keep: [{ slower_than: '2s' }, { 'labels.tier': 'gold' }],
};

beforeEach(async () => {
  vi.useFakeTimers({ toFake: ['Date'] });
  await emptyBucket();
});
afterEach(() => vi.useRealTimers());

const ownObjects = (namespace, prefix) => ({ getByName: (name) => namespace.getByName(`${prefix} ${name}`) });

/** A deployment with its own ledger and verdicts, whose queue honours delays. */
function deployment(setting = SETTING, overrides = {}) {
  const name = expect.getState().currentTestName;
  const objects = { LEDGER: ownObjects(env.LEDGER, name), VERDICT_SHARDS: ownObjects(env.VERDICT_SHARDS, name) };
  const { cluster, bindings } = withCluster({ TAIL_SAMPLING: setting, ROLLUPS: 'false', ...objects, ...overrides });
  const random = seededRandom(name);
  const queue = [];
  const send = (service, events, isBrowser) =>
    post(bindings, [(isBrowser ? rumMetadata : metadata)({ name: service }), ...events], isBrowser ? RUM : BACKEND);
  const half =
    (part) =>
    (list, service = part, isBrowser = false) =>
      send(
        service,
        list.flatMap((trace) => trace[part]),
        isBrowser,
      );
  const [front, back] = [half('front'), half('back')];
  const sizesOf = (list) => {
    const traced = [...cluster.stored.values()].filter(({ index }) => index.startsWith('traces-'));
    const byTrace = Map.groupBy(traced, ({ document }) => document.trace.id);
    return list.map(({ id }) => byTrace.get(id)?.length ?? 0);
  };
  async function pass(seconds = 0, consumer = bindings) {
    const end = Date.now() + seconds * 1000;
    const enqueue = (body, delay = 0, attempts = 1) => queue.push({ body, attempts, dueAt: Date.now() + delay * 1000 });
    while (true) {
      for (const { body, delaySeconds } of [...bindings.sent.splice(0), ...consumer.sent.splice(0)])
        enqueue(body, delaySeconds);
      queue.sort((a, b) => a.dueAt - b.dueAt);
      if (!(queue[0]?.dueAt <= end)) return vi.setSystemTime(end);
      vi.setSystemTime(Math.max(queue[0].dueAt, Date.now()));
      const batch = queue.splice(0, Math.min(queue.filter(({ dueAt }) => dueAt <= Date.now()).length, 100));
      const messages = batch.map(({ body, attempts }) => {
        const retry = ({ delaySeconds }) => enqueue(body, delaySeconds, attempts + 1);
        return { id: crypto.randomUUID(), timestamp: new Date(), body, attempts, ack() {}, retry };
      });
      await invoke(() => worker.queue({ queue: 'events', messages }, consumer), { isBackground: true });
    }
  }
  const status = async () => (await call(bindings, '/admin/status')).body;
  return {
    ...{ cluster, bindings, queue, send, front, back, pass, sizesOf, status },
    traces: (count, fields) => tracesOf(random, count, fields),
    both: async (list, service) => [await back(list), await front(list, service)],
    /** Runs the queue dry, and checks that the ledger has accounted for every document. */
    async finish(consumer) {
      await pass(3 * TTL, consumer);
      const { totals, held } = await status();
      expect([queue, totals.pending, held.verdict]).toEqual([[], 0, 0]);
    },
  };
}

const atRate = (list, rate, size = 4) => list.map(({ id }) => (isWithinRate(keyOfTrace(id), rate) ? size : 0));
const all = (list, size = 4) => list.map(() => size);
const kept = (sizes) => sizes.filter(Boolean).length;

test('one rate stores its share at once, drops the rest after the ttl, and counts all of it', async () => {
  const { traces, both, pass, finish, sizesOf, status, bindings } = deployment('0.1');
  const list = traces(500);
  await both(list);
  await pass();
  expect(sizesOf(list)).toEqual(atRate(list, 0.1));
  await pass(TTL - 10);
  expect(await status()).toMatchObject({ held: { verdict: 2000 }, hold_seconds: TTL, totals: { dropped: 0 } });
  await finish();
  const stored = kept(sizesOf(list));
  expect(stored).toBe(kept(atRate(list, 0.1)));
  expect(await status()).toMatchObject({
    totals: { indexed: 4 * stored, dropped: 2000 - 4 * stored },
    sampling: {
      kept: { rate: stored, failure: 0 },
      dropped: 500 - stored,
      rootless: 0,
      saved_share: (500 - stored) / 500,
    },
  });
  expect((await call(bindings, '/admin/metrics')).body).toContain(`apm_edge_traces_dropped_total ${500 - stored}\n`);
});

test.each([
  ['a failure that the root does not show', { query: FAILURE }, 'failure'],
  ['a slow root', { root: { duration: 2001 } }, 'slow'],
  ['a label in the called service', { callee: { context: { tags: { tier: 'gold' } } } }, 'rule'],
  ['a failure under a root with the rate 0', { query: FAILURE, root: { name: 'GET /health' } }, 'failure'],
  ["the root's policy", {}, 'rate', 'billing'],
])('%s keeps the whole trace within the wait', async (_, fields, reason, service) => {
  const { traces, both, pass, finish, sizesOf, status } = deployment();
  const [wanted, health] = [traces(30, fields), traces(100, { root: { name: 'GET /health' } })];
  await both(health);
  await both(wanted, service);
  await pass(WAIT);
  expect(sizesOf(wanted)).toEqual(all(wanted));
  await finish();
  const { kept: reasons, dropped } = (await status()).sampling;
  expect([sizesOf(health), dropped]).toEqual([all(health, 0), 100]);
  // A trace that its root's rate keeps anyway may be counted under that.
  expect(reasons[reason]).toBeGreaterThan(20);
  expect(Object.values(reasons).reduce((sum, traces) => sum + traces)).toBe(30);
});

test('an error is stored at once and keeps its trace, and nothing without a sampled trace is held', async () => {
  const { traces, both, send, pass, sizesOf, cluster } = deployment('0');
  const list = traces(10);
  await both(list);
  await pass(1);
  await send(
    'errors',
    list.map(({ id }) => error({ trace_id: id, parent_id: 'ab', transaction_id: 'ab' })),
  );
  await send('web', [transaction({ sampled: false })], true);
  await send('apm-edge-doctor', [transaction()]);
  await pass();
  expect(cluster.stored.size).toBe(12);
  await pass(WAIT);
  expect(sizesOf(list)).toEqual(all(list));
});

test('a long job that fails at its end is whole, and so is a trace whose spans come after its verdict', async () => {
  const { traces, front, back, pass, finish, sizesOf, bindings } = deployment();
  const [long, early] = [traces(20, { root: FAILURE }), traces(20, { root: FAILURE })];
  await Promise.all([back(long), front(early)]);
  await pass(TTL - 20);
  for (const position of times(8, (shard) => shard)) {
    await evictDurableObject(
      env.VERDICT_SHARDS.getByName(`${expect.getState().currentTestName} verdicts-${position}`),
    ).catch(() => {});
  }
  await Promise.all([front(long), back(early)]);
  await finish(bindings);
  expect(sizesOf([...long, ...early])).toEqual(all([...long, ...early]));
});

test('a rootless trace takes the last rate and is counted once, and a late root does not break it', async () => {
  const { traces, front, back, finish, pass, sizesOf, status } = deployment();
  const list = traces(200, { root: { name: 'GET /health' } });
  await back(list);
  await back(list.map((trace) => ({ back: trace.front.slice(0, 1) })));
  await pass(TTL + WAIT);
  expect([sizesOf(list), (await status()).sampling.rootless]).toEqual([atRate(list, 0.1, 3), 200]);
  await front(list.map((trace) => ({ front: trace.front.slice(1) })));
  await finish();
  expect(sizesOf(list)).toEqual(atRate(list, 0.1));
});

test("the limit bounds an outage's traces, and browsers cannot use up the backends' allowance", async () => {
  const { traces, front, both, pass, finish, sizesOf, status } = deployment({
    policies: [{ sample_rate: 0 }],
    max_keep_per_minute: 80,
  });
  const [browsers, backends] = [traces(400, { root: FAILURE }), traces(400, { root: FAILURE, query: FAILURE })];
  await front(browsers, 'web', true);
  await pass();
  await both(backends);
  await finish();
  expect([kept(sizesOf(browsers)), kept(sizesOf(backends)), new Set(sizesOf(backends))]).toEqual([
    80,
    80,
    new Set([0, 4]),
  ]);
  expect((await status()).sampling).toMatchObject({ kept: { failure: 160 }, over_limit: 640 });
});

test('errors in traces that their agent did not sample use none of the quota for failures', async () => {
  const { traces, send, both, pass, finish, sizesOf, status } = deployment({
    policies: [{ sample_rate: 0 }],
    max_keep_per_minute: 80,
  });
  const ids = { parent_id: 'ab', transaction_id: 'ab', transaction: { sampled: false } };
  await send(
    'front',
    traces(400).map(({ id }) => error({ ...ids, trace_id: id })),
  );
  await pass();
  const failed = traces(10, { root: FAILURE });
  await both(failed);
  await finish();
  expect(sizesOf(failed)).toEqual(all(failed));
  expect((await status()).sampling).toMatchObject({ kept: { failure: 10 }, over_limit: 0 });
});

test('a flood of failures that is too large to remember leaves no trace in part', async () => {
  const { traces, front, back, pass, finish, sizesOf } = deployment({
    policies: [{ sample_rate: 0 }],
    max_keep_per_minute: 800,
  });
  const list = traces(10_000, { query: FAILURE });
  await front(list);
  await pass(5);
  await back(list);
  await finish();
  expect([kept(sizesOf(list)), new Set(sizesOf(list))]).toEqual([800, new Set([0, 4])]);
});

test('an envelope whose traces are all dropped is sent again once, and otherwise waits as a retry', async () => {
  const { traces, front, pass, bindings, queue } = deployment('0');
  await front(traces(20));
  await pass(WAIT);
  expect([bindings.platform.calls['QUEUE.send'], queue]).toMatchObject([2, [{ attempts: 2 }]]);
});

test('each shard is asked once for a batch', async () => {
  const { traces, both, pass, bindings } = deployment();
  for (const list of times(20, () => traces(20))) await both(list);
  await pass();
  expect(bindings.platform.calls['VERDICT_SHARDS.ask']).toBe(8);
});

describe('the result stays the same', () => {
  test.each([['0.9'], [undefined]])('when messages come twice and the setting becomes %s', async (setting) => {
    const { traces, both, pass, finish, sizesOf, bindings, cluster, status } = deployment();
    const [plain, failed] = [traces(100), traces(10, { query: FAILURE })];
    await both([...plain, ...failed]);
    const copies = [...bindings.sent];
    await pass(100);
    const changed = deployment(null, { TAIL_SAMPLING: setting, ELASTICSEARCH: bindings.ELASTICSEARCH }).bindings;
    changed.sent.push(...copies);
    await finish(changed);
    expect(sizesOf([...plain, ...failed])).toEqual([...atRate(plain, 0.1), ...all(failed)]);
    expect((await status()).totals.indexed).toBe(cluster.stored.size);
  });

  test.each([['0.1'], ['0.5'], [undefined]])(
    'when an OTLP request is sent again under the setting %s',
    async (setting) => {
      const { finish, pass, bindings, cluster, status } = deployment('0.1');
      const sentTraces = otlp.request('traces', [otlp.sdk('shop', 'nodejs'), otlp.webSpans('resent', 300)]);
      const exportTo = (to) => exportOtlp(to, 'traces', sentTraces);
      await exportTo(bindings);
      const first = bindings.sent.flatMap((message) => itemsOf(decodeEnvelope(message.body)));
      await pass(100);
      const changed = deployment(null, { TAIL_SAMPLING: setting, ELASTICSEARCH: bindings.ELASTICSEARCH }).bindings;
      await exportTo(changed);
      await finish(changed);
      const spanOf = ({ span, transaction }) => span?.id ?? transaction?.id;
      const sent = new Map(first.map(({ id, source }) => [id, spanOf(JSON.parse(source))]));
      expect([...cluster.stored].filter(([id, { document }]) => sent.get(id) !== spanOf(document))).toEqual([]);
      expect([cluster.stored.size > 0, (await status()).totals.queued]).toEqual([true, first.length]);
    },
  );

  test('when the cluster is down for longer than the ttl', async () => {
    const { traces, both, pass, finish, sizesOf, cluster, bindings } = deployment();
    const [plain, failed] = [traces(100), traces(10, { query: FAILURE })];
    cluster.isDown = true;
    await both([...plain, ...failed]);
    await pass(4 * TTL);
    expect((await parked()).length).toBeGreaterThan(0);
    cluster.isDown = false;
    await call(bindings, '/admin/parked/replay', { method: 'POST' });
    await finish();
    expect(sizesOf([...plain, ...failed])).toEqual([...atRate(plain, 0.1), ...all(failed)]);
  });

  test.each(['before', 'after'])('when the shards have the fault %s until past the ttl', async (fault) => {
    const { traces, front, back, pass, finish, sizesOf, bindings } = deployment();
    const [plain, failed] = [traces(100), traces(10, { query: FAILURE })];
    await front([...plain, ...failed]);
    bindings.platform.faults = { VERDICT_SHARDS: fault };
    await pass(7);
    await back([...plain, ...failed]);
    await pass(TTL + 100);
    bindings.platform.faults = {};
    await finish();
    expect(sizesOf([...plain, ...failed])).toEqual([...atRate(plain, 0.1), ...all(failed)]);
  });

  test('when the queue was paused, and the due events come out before the failure', async () => {
    const { traces, front, back, pass, finish, sizesOf, bindings } = deployment();
    const failed = traces(20, { query: FAILURE });
    await front(failed);
    await pass(WAIT);
    await back(failed);
    bindings.sent[0].delaySeconds = 5;
    vi.setSystemTime(Date.now() + TTL * 1000);
    await finish();
    expect(sizesOf(failed)).toEqual(all(failed));
  });
});

describe('everything is stored', () => {
  test('if the shards never answer', async () => {
    const { traces, both, finish, sizesOf, status, bindings } = deployment('0', {
      faults: { 'VERDICT_SHARDS.ask': 'before' },
    });
    const list = traces(20);
    await both(list);
    await finish(bindings);
    expect([sizesOf(list), (await status()).sampling.kept.unanswered]).toEqual([all(list), 20]);
  });

  test('of a dead letter that comes back after its verdicts have expired', async () => {
    const { traces, front, back, pass, finish, sizesOf, bindings } = deployment('0');
    const list = traces(100, { root: FAILURE });
    await back(list);
    await consume(bindings, takeSent(bindings), DEAD_LETTERS);
    await front(list);
    await pass(10 * TTL);
    await call(bindings, '/admin/parked/replay', { method: 'POST' });
    await finish();
    expect(sizesOf(list)).toEqual(all(list));
  });

  test.each([
    ['without the binding', { VERDICT_SHARDS: undefined }, 'VERDICT_SHARDS'],
    ['with a wrong setting', { TAIL_SAMPLING: '10%' }, 'a rate from 0 to 1'],
  ])('%s, and the status says why', async (_, overrides, reason) => {
    const { traces, both, pass, sizesOf, status } = deployment('0', overrides);
    const list = traces(20);
    await both(list);
    await pass();
    expect([sizesOf(list), await status()]).toMatchObject([
      all(list),
      { sampling: null, setting_faults: [expect.stringContaining(reason)] },
    ]);
  });

  test.each([
    ['whose binding is gone', (message) => message],
    [
      'that ignores the hold, as an earlier release does',
      ({ header, ...rest }) => ({ ...rest, header: { ...header, hold: undefined } }),
    ],
  ])('and counted once by a consumer %s', async (_, asRead) => {
    const { traces, both, pass, finish, sizesOf, bindings, queue, status } = deployment('0.1');
    const list = [...traces(50), ...traces(10, { query: FAILURE })];
    await both(list);
    await pass(WAIT);
    for (const message of queue) message.body = encodeEnvelope(asRead(decodeEnvelope(message.body)));
    await finish(deployment('0.1', { VERDICT_SHARDS: undefined, ELASTICSEARCH: bindings.ELASTICSEARCH }).bindings);
    expect([sizesOf(list), (await status()).totals.indexed]).toEqual([all(list), 240]);
  });
});

test('a held dead letter that is discarded leaves nothing pending', async () => {
  const { traces, both, pass, finish, bindings, queue, cluster } = deployment('0');
  cluster.isDown = true;
  await both([...traces(10), ...traces(10, { query: FAILURE })]);
  await pass();
  await consume(
    bindings,
    queue.splice(0).map(({ body }) => body),
    { ...DEAD_LETTERS, ...LAST_ATTEMPT },
  );
  for (const { id } of await parked()) await call(bindings, `/admin/parked/${id}`, { method: 'DELETE' });
  await finish();
});

test('an OTLP request whose error waits for its map, and whose spans for a verdict, is stored once if it is resent', async () => {
  const { pass, finish, bindings, cluster, status } = deployment('0', { faults: { DB: 'before' } });
  await upload('both-waits', namedMap('cart.ts'));
  const thrown = { name: 'exception', attributes: otlp.exception('E', 'no', `E: no\n    at a (${APP}:1:11)`) };
  const spans = [otlp.span({ traceId: 'a'.repeat(32), events: [thrown] }), otlp.span({ traceId: 'b'.repeat(32) })];
  const sent = otlp.request('traces', [otlp.sdk('both-waits', 'webjs', { 'service.version': '1' }), spans]);
  await exportOtlp(bindings, 'traces', sent);
  await pass(WAIT);
  const stored = () => [...cluster.stored.values()].map(({ document }) => document.error?.culprit ?? document.trace.id);
  expect(stored()).toEqual(['a'.repeat(32)]);
  bindings.platform.faults = {};
  await exportOtlp(bindings, 'traces', sent);
  await finish();
  expect(stored()).toEqual(['a'.repeat(32), expect.stringContaining('cart.ts')]);
  expect((await status()).totals).toMatchObject({ queued: 3, indexed: 2, dropped: 1 });
});

test('a hold as its first release wrote it is decided', async () => {
  const { finish, bindings, cluster } = deployment();
  const items = ['0', '1'].map((position) => ({
    index: 'traces-apm-default',
    id: `sample-0-${position}`,
    source: '{}',
  }));
  const { body, textBytes } = compressItems(items);
  const verdict = {
    waitMs: 30_000,
    ttlMs: 600_000,
    maxKeepPerMinute: 6000,
    madeAt: Date.now(),
    traces: [
      [11, 34, 1],
      [12, 32, 0],
    ],
  };
  const hold = { at: 0, bytes: body.length, textBytes, documents: 2, finished: 0, verdict };
  const header = {
    id: 'sample-0',
    service: 'sample',
    documents: 2,
    textBytes,
    tally: { received: 2, queued: 2 },
    hold,
  };
  bindings.sent.push({ body: encodeEnvelope({ header, body }) });
  await finish();
  expect([...cluster.stored.keys()]).toEqual(['sample-0-1']);
});
