import { env } from 'cloudflare:workers';
import { beforeEach, expect, test, vi } from 'vitest';
import { takeReplayLease } from '../../src/delivery/replay-lease.ts';
import { decodeEnvelope } from '../../src/queue/envelope.ts';
import { send } from '../http/otlp/export.ts';
import { itemError } from '../support/bulk.ts';
import { error, span, times } from '../support/events.ts';
import { call, consume, ledgerOf, runSchedule, takeSent, testEnv } from '../support/in-workerd.ts';
import * as otlp from '../support/otlp.ts';
import EARLIER from './release-0.1.0.json';
import {
  DEAD_LETTERS,
  documentsIn,
  emptyBucket,
  LAST_ATTEMPT,
  manyQueued,
  parked,
  queued,
  withCluster,
} from './shorthands.ts';

beforeEach(async () => {
  await emptyBucket();
  await env.DB.exec('DELETE FROM replay_lease');
  vi.spyOn(console, 'warn').mockImplementation(() => {});
});

const refusingErrors = ({ document }) => document.error && itemError(403, 'security_exception');
const servicesIn = (messages) => messages.map((body) => decodeEnvelope(body).header.service);

/** Parks `count` items, in an outage or, given `refuse`, with the cluster answering. */
async function parkSome(count, service, event = span(), refuse = undefined) {
  const { cluster, bindings } = withCluster();
  Object.assign(cluster, { isDown: !refuse, refuse });
  await consume(bindings, await manyQueued(count, service, [event]), LAST_ATTEMPT);
}

test('a stuck stream holds back neither other streams nor dead letters, and costs three trial writes', async () => {
  await parkSome(30, 'stuck', error(), refusingErrors);
  await parkSome(2, 'stuck');
  await parkSome(2, 'blocked', span(), () => itemError(429, 'cluster_block_exception'));
  await consume(testEnv(), await queued('dead'), DEAD_LETTERS);
  const { cluster, bindings } = withCluster();
  cluster.refuse = refusingErrors;
  await runSchedule(bindings);
  expect(cluster.requests).toBe(3 + 1 + 1);
  await consume(bindings, takeSent(bindings));
  expect(cluster.stored.size).toBe(5);
  expect((await parked()).map((item) => item.failing_streams)).toEqual(times(30, () => 'logs-apm.error-default'));
});

test('items whose whole request a proxy refuses hold back neither other streams nor dead letters', async () => {
  await parkSome(5, 'screened', span({ name: 'DROP TABLE' }));
  await parkSome(4, 'mended', error(), refusingErrors);
  await consume(testEnv(), await queued('dead'), DEAD_LETTERS);
  const { cluster, bindings } = withCluster();
  cluster.screen = ({ document }) => document.span?.name === 'DROP TABLE';
  await runSchedule(bindings);
  expect((await parked()).map(({ service }) => service)).toEqual(times(5, () => 'screened'));
});

test('a cluster that is down gets four trial writes, however many groups wait', async () => {
  await parkSome(4, 'waiting');
  await parkSome(4, 'waiting', error(), refusingErrors);
  const { cluster, bindings } = withCluster();
  cluster.isDown = true;
  await runSchedule(bindings);
  expect([cluster.requests, bindings.sent]).toEqual([4, []]);
});

test('a document that a trial write finds refused ends up parked with that reason', async () => {
  await parkSome(1, 'refused');
  const { cluster, bindings } = withCluster();
  cluster.refuse = () => itemError(400, 'mapping');
  await runSchedule(bindings);
  await consume(bindings, takeSent(bindings));
  expect(await parked()).toMatchObject([{ kind: 'refused_by_cluster', documents: 1 }]);
});

test('a document that gets in with its labels unmapped counts as repaired, also in a trial write', async () => {
  await parkSome(2, 'unmapped', span({ context: { tags: { size: 'large' } } }));
  const { cluster, bindings } = withCluster();
  cluster.refuse = ({ document }) =>
    document.labels && itemError(400, 'document_parsing_exception', 'failed to parse field [labels.size]');
  await runSchedule(bindings);
  await consume(bindings, takeSent(bindings));
  expect((await ledgerOf(bindings, 'unmapped')).outcomes).toMatchObject({ indexed: 2, 'repaired:fields_unmapped': 2 });
});

test('a run that cannot list every item leaves those after them to the next', async () => {
  await parkSome(41, 'stuck', error(), refusingErrors);
  await parkSome(1, 'behind');
  const BUCKET = {
    list: (options) => env.BUCKET.list({ ...options, limit: 1 }),
    get: (key) => env.BUCKET.get(key),
    delete: (keys) => env.BUCKET.delete(keys),
  };
  const { cluster, bindings } = withCluster({ BUCKET });
  cluster.refuse = refusingErrors;
  await runSchedule(bindings);
  expect(cluster.stored.size).toBe(0);
  await runSchedule(bindings);
  expect(cluster.stored.size).toBe(1);
});

test('an item that a later release parked is left by the cron, and can be shown and discarded', async () => {
  const id = 'retries_exhausted.later-0.0123456789ab';
  await env.BUCKET.put(`parked/${id}`, Uint8Array.from((await queued('later'))[0]).fill(9, 4, 5));
  const { bindings } = withCluster();
  await runSchedule(bindings);
  expect((await call(bindings, `/admin/parked/${id}`)).body).toMatchObject({ events: [], base64: expect.any(String) });
  await call(bindings, `/admin/parked/${id}`, { method: 'DELETE' });
  expect(await parked()).toEqual([]);
});

test('items that name no stream go through the queue once, and the stuck ones come back naming theirs', async () => {
  await parkSome(12, 'mixed', error());
  await parkSome(1, 'mixed');
  const { cluster, bindings } = withCluster();
  cluster.refuse = refusingErrors;
  await runSchedule(bindings);
  await consume(bindings, takeSent(bindings), LAST_ATTEMPT);
  await runSchedule(bindings);
  expect([cluster.stored.size, bindings.sent, (await parked()).length]).toEqual([1, [], 12]);
  expect((await ledgerOf(bindings, 'mixed')).totals).toMatchObject({ indexed: 1, replayed: 13, pending: 0 });
});

test.each([
  ['down', { isDown: true }],
  ['out of capacity', { refuse: () => itemError(429, 'es_rejected_execution_exception') }],
])('a cluster that is %s gets three trial writes and no replay', async (_, state) => {
  await parkSome(8, 'waiting');
  const { cluster, bindings } = withCluster();
  Object.assign(cluster, state);
  await runSchedule(bindings);
  expect([cluster.requests, bindings.sent, (await parked()).length]).toEqual([3, [], 8]);
});

test('services take turns, in waves that double', async () => {
  await parkSome(70, 'loud');
  await parkSome(3, 'quiet');
  const waves = [];
  const onCall = (name, [keys]) => name === 'BUCKET.delete' && keys.length > 1 && waves.push(keys.length);
  const { bindings } = withCluster({ onCall });
  await runSchedule(bindings);
  expect([waves, await parked()]).toEqual([[20, 40, 10], []]);
  expect(servicesIn(takeSent(bindings).slice(0, 21)).filter((name) => name === 'quiet')).toHaveLength(3);
});

test.each([
  ['stay small behind a long backlog', {}, [20, 20, 10]],
  ['grow behind messages that tail sampling holds', { TAIL_SAMPLING: '0.1' }, [20, 30]],
])('waves %s', async (_, settings, expected) => {
  await parkSome(expected.length + 50, 'backlog');
  const waves = [];
  const onCall = (name, [keys]) => name === 'BUCKET.delete' && keys.length > 1 && waves.push(keys.length);
  const { bindings } = withCluster({ onCall, ...settings });
  bindings.QUEUE.metrics = async () => ({
    backlogCount: 50_000,
    oldestMessageTimestamp: new Date(Date.now() - 540_000),
  });
  await runSchedule(bindings);
  expect(waves).toEqual(expected);
});

test('stops when the cluster fails again after a wave', async () => {
  await parkSome(40, 'relapse');
  const { cluster, bindings } = withCluster({
    onCall: (name) => name === 'ELASTICSEARCH.fetch' && Object.assign(cluster, { isDown: true }),
  });
  await runSchedule(bindings);
  expect(await parked()).toHaveLength(40 - 1 - 20);
});

test('waits for the lease, goes on from its cursor, and does without it when D1 is down', async () => {
  await parkSome(3, 'leased');
  const { bindings } = withCluster();
  const lease = await takeReplayLease(env.DB);
  await runSchedule(bindings);
  const items = await parked();
  expect(items).toHaveLength(3);
  await lease.release(items[1].id);
  await runSchedule(bindings);
  expect([await parked(), (await takeReplayLease(env.DB)).cursor]).toEqual([[], undefined]);

  await parkSome(2, 'leased');
  await runSchedule(withCluster({ faults: { DB: 'before' } }).bindings);
  expect(await parked()).toEqual([]);
});

test.each([
  ['the cron', runSchedule],
  ['a replay of all', (bindings) => call(bindings, '/admin/parked/replay', { method: 'POST' })],
  ['a replay of one', (bindings, [{ id }]) => call(bindings, `/admin/parked/${id}/replay`, { method: 'POST' })],
])('%s keeps every item whose send has failed', async (_, replay) => {
  await parkSome(3, 'kept');
  await consume(testEnv(), await queued('kept'), DEAD_LETTERS);
  const items = await parked();
  await replay(withCluster({ faults: { QUEUE: 'before' } }).bindings, items);
  expect(await parked()).toEqual(items);
});

test('a replay that is repeated because the item could not be removed is stored and counted once', async () => {
  await parkSome(3, 'repeated');
  const { cluster, bindings } = withCluster({ faults: { 'BUCKET.delete': ['before'] } });
  for (const _ of [1, 2]) await call(bindings, '/admin/parked/replay', { method: 'POST' });
  const messages = takeSent(bindings);
  await consume(bindings, messages);
  expect([documentsIn(messages), cluster.stored.size]).toEqual([6, 3]);
  expect((await ledgerOf(bindings, 'repeated')).totals).toMatchObject({ indexed: 3, replayed: 3, pending: 0 });
});

test('reasons that differ only in particulars are one cause, which can be replayed alone', async () => {
  const refusal = (field, id, value) => () =>
    itemError(
      400,
      'document_parsing_exception',
      `[1:${id}] failed to parse field [${field}] of type [long] in document with id '${id}'. Preview of field's value: '${value}'`,
    );
  await parkSome(1, 'a', span(), refusal('size', 17, "it's"));
  await parkSome(1, 'b', span(), refusal('size', 204, 'large'));
  await parkSome(1, 'c', span(), refusal('weight', 17, 'large'));
  const [{ cause }] = await parked();
  const reply = await call(testEnv(), `/admin/parked/replay?cause=${cause}`, { method: 'POST' });
  expect([reply.body.items, await parked()]).toMatchObject([2, [{ service: 'c' }]]);
});

// The fixture holds the queue messages and R2 objects that release 0.1.0 wrote, and the documents that it would store.
test('what release 0.1.0 queued and parked is delivered whole', async () => {
  for (const { key, base64, customMetadata } of EARLIER.objects)
    await env.BUCKET.put(key, Buffer.from(base64, 'base64'), { customMetadata });
  expect((await parked()).map(({ kind, documents }) => [kind, documents])).toEqual([
    ['dead_letter', 1],
    ['refused_by_cluster', 1],
    ['retries_exhausted', 2],
    ['unreadable', 0],
  ]);
  const { cluster, bindings } = withCluster();
  const messages = EARLIER.messages.map((base64) => Uint8Array.from(Buffer.from(base64, 'base64')));
  expect((await consume(bindings, messages)).retried).toEqual([]);
  await runSchedule(bindings);
  expect((await parked()).map(({ kind }) => kind)).toEqual(['refused_by_cluster', 'unreadable']);
  await call(bindings, '/admin/parked/replay', { method: 'POST' });
  await consume(bindings, takeSent(bindings));
  expect(Object.fromEntries(cluster.stored)).toEqual(
    Object.fromEntries(EARLIER.documents.map((item) => [item.id, item])),
  );
  expect((await ledgerOf(bindings, 'queued')).outcomes).toEqual({ received: 2, queued: 2, indexed: 2 });
  expect((await call(bindings, '/admin/rollups/flush', { method: 'POST' })).body.documents).toBeGreaterThan(0);
});

test.each([
  ['indexed, and its copy parked', [false, true], { indexed: 1, parked: 0, replayed: 0 }],
  ['parked, and its copy indexed', [true, false], { indexed: 1, parked: 1, replayed: 1 }],
  ['parked twice', [true, true], { indexed: 1, parked: 1, replayed: 1 }],
])('a message that was %s counts as indexed once after the replay', async (service, outages, totals) => {
  const name = service.replace(',', '');
  const { cluster, bindings } = withCluster();
  const messages = await queued(name);
  for (const isDown of outages) {
    cluster.isDown = isDown;
    await consume(bindings, messages, LAST_ATTEMPT);
  }
  const parkedNow = async () => (await call(bindings, '/admin/status')).body.parked_now;
  expect(await parkedNow()).toEqual({ items: 1, documents: 1, needing_a_person: 0, has_more: false });
  cluster.isDown = false;
  await call(bindings, '/admin/parked/replay', { method: 'POST' });
  await consume(bindings, takeSent(bindings));
  expect([(await ledgerOf(bindings, name)).totals, await parkedNow()]).toMatchObject([
    { ...totals, pending: 0 },
    { items: 0 },
  ]);
});

test.each([
  ['replayed', 'POST', '/replay'],
  ['discarded', 'DELETE', ''],
])('a parked copy whose counts never reached the ledger is not counted when it is %s', async (name, method, action) => {
  const { cluster, bindings } = withCluster();
  const messages = await queued(`unreported ${name}`);
  cluster.isDown = true;
  bindings.platform.faults = { LEDGER: 'before', 'QUEUE.send': 'before' };
  expect((await consume(bindings, messages, LAST_ATTEMPT)).retried).toEqual([0]);
  cluster.isDown = false;
  bindings.platform.faults = {};
  await consume(bindings, messages, LAST_ATTEMPT);

  const [{ id }] = await parked();
  await call(bindings, `/admin/parked/${id}${action}`, { method });
  await consume(bindings, takeSent(bindings));
  expect(await parked()).toEqual([]);
  expect((await ledgerOf(bindings, `unreported ${name}`)).outcomes).toEqual({ received: 1, queued: 1, indexed: 1 });
});

test('OTLP from a slow clock keeps the time when it was queued through parking and replay', async () => {
  const { cluster, bindings } = withCluster();
  const time = `${Date.now() - 3 * 86_400_000}000000`;
  const late = otlp.span({ startTimeUnixNano: time, endTimeUnixNano: time });
  const before = Date.now();
  await send(bindings, 'traces', otlp.request('traces', [otlp.sdk('slow-clock'), [late]]));
  cluster.isDown = true;
  await consume(bindings, takeSent(bindings), LAST_ATTEMPT);
  await call(bindings, '/admin/parked/replay', { method: 'POST' });
  expect(decodeEnvelope(takeSent(bindings)[0]).header.queuedAt).toBeGreaterThanOrEqual(before);
});

test('a replay that is counted before the message that parked it leaves the counts exact', async () => {
  const { cluster, bindings } = withCluster();
  const messages = await queued('overtaken');
  cluster.isDown = true;
  bindings.platform.faults = { LEDGER: 'before', 'QUEUE.send': 'before' };
  expect((await consume(bindings, messages, LAST_ATTEMPT)).retried).toEqual([0]);
  cluster.isDown = false;
  bindings.platform.faults = {};
  await call(bindings, '/admin/parked/replay', { method: 'POST' });
  await consume(bindings, takeSent(bindings));

  await consume(bindings, messages, LAST_ATTEMPT);
  const { totals } = await ledgerOf(bindings, 'overtaken');
  expect(totals).toMatchObject({ queued: 1, parked: 1, replayed: 1, indexed: 1, pending: 0 });
});

test('a replay after a week does not repeat counts that the ledger may have forgotten', async ({ onTestFinished }) => {
  await parkSome(1, 'forgotten');
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 7 * 86_400_000 });
  onTestFinished(() => vi.useRealTimers());
  const reported = [];
  const { bindings } = withCluster({
    onCall: (name, [entries]) => name === 'LEDGER.record' && reported.push(...entries),
  });
  await call(bindings, '/admin/parked/replay', { method: 'POST' });
  await consume(bindings, takeSent(bindings));
  expect(reported.map(({ tally }) => tally)).toEqual([{ replayed: 1 }, { indexed: 1 }]);
});
