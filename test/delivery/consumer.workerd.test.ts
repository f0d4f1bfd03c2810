import { env } from 'cloudflare:workers';
import { beforeEach, describe, expect, test } from 'vitest';
import worker from '../../src/index.ts';
import { decodeEnvelope, encodeEnvelope } from '../../src/queue/envelope.ts';
import { itemError } from '../support/bulk.ts';
import { error, metadata, RUM, rumMetadata, span, times, transaction } from '../support/events.ts';
import { call, consume, ledgerOf, post, runSchedule, takeSent, testEnv } from '../support/in-workerd.ts';
import {
  DEAD_LETTERS,
  documentsIn,
  emptyBucket,
  LAST_ATTEMPT,
  manyQueued,
  noisySpans,
  parked,
  previewed,
  queued,
  withCluster,
} from './shorthands.ts';

beforeEach(emptyBucket);

test('stores and counts a redelivered message once, also a pointer whose object is gone', async () => {
  const messages = [...(await queued('twice')), ...(await queued('twice', noisySpans(1, 300_000)))];
  expect((await consume(testEnv(), [...messages, ...messages])).acked).toEqual([0, 1, 2, 3]);
  expect((await env.BUCKET.list()).objects).toEqual([]);
  expect((await consume(testEnv(), messages)).acked).toEqual([0, 1]);
  expect(await previewed('twice')).toHaveLength(2);
  expect((await ledgerOf(testEnv(), 'twice')).outcomes).toEqual({ received: 2, queued: 2, indexed: 2 });
});

test('a pointer keeps its object for as long as it is retried', async () => {
  const { cluster, bindings } = withCluster();
  const messages = await queued('pointer', noisySpans(1, 300_000));
  cluster.isDown = true;
  expect((await consume(bindings, messages)).retried).toEqual([0]);
  cluster.isDown = false;
  await consume(bindings, messages, { attempts: 2 });
  expect(cluster.stored.size).toBe(1);
});

test('a full batch of remainders and refusals keeps to six calls at once', async () => {
  const messages = await manyQueued(
    100,
    'lanes',
    ['stored', 'busy', 'bad'].map((id) => span({ id })),
  );
  const { cluster, bindings } = withCluster({ latencyMs: 5 });
  const refusals = { busy: itemError(429, 'es_rejected_execution_exception'), bad: itemError(400, 'mapping') };
  cluster.refuse = ({ document }) => refusals[document.span.id];
  expect((await consume(bindings, messages)).acked).toHaveLength(100);
  expect([cluster.stored.size, documentsIn(takeSent(bindings)), (await parked()).length]).toEqual([100, 100, 100]);
});

test('a batch of several rounds calls the ledger and a shard once', async () => {
  const bulky = transaction({ context: { custom: { note: 'x'.repeat(200_000) } } });
  const messages = await manyQueued(
    6,
    'rounds',
    times(10, () => bulky),
  );
  const { cluster, bindings } = withCluster();
  await consume(bindings, messages);
  expect(cluster.requests).toBeGreaterThan(2);
  const objectCalls = Object.entries(bindings.platform.calls).filter(([name]) => /^(LEDGER|ROLLUP_SHARDS)/.test(name));
  expect(objectCalls.map(([, calls]) => calls)).toEqual([1, 1]);
});

describe('counts that cannot be reported', () => {
  test.each([
    ['LEDGER', 'full'],
    ['LEDGER', 'reset'],
    ['LEDGER', 'hang'],
    ['ROLLUP_SHARDS', 'overloaded'],
    ['ROLLUP_SHARDS', 'after'],
  ])('when %s has the fault %s, wait in one message while the documents are done with', async (name, fault) => {
    const service = `${name}-${fault}`;
    const { cluster, bindings } = withCluster({ faults: { [name]: fault } });
    expect((await consume(bindings, await manyQueued(3, service, [transaction()]))).acked).toEqual([0, 1, 2]);
    const counts = takeSent(bindings);
    expect([counts.length, await consume(bindings, counts), bindings.sent]).toEqual([
      1,
      { acked: [], retried: [0] },
      [],
    ]);

    bindings.platform.faults = {};
    expect((await consume(bindings, counts)).acked).toEqual([0]);
    expect([cluster.written, (await ledgerOf(bindings, service)).outcomes]).toEqual([
      3,
      { received: 3, queued: 3, indexed: 3 },
    ]);
    await call(bindings, '/admin/rollups/flush', { method: 'POST' });
    const rolledUp = async () => {
      const { events } = (await call(testEnv(), `/admin/events?kind=rollup&service=${service}`)).body;
      return events.find(({ index }) => index.includes('apm.transaction.60m'))?.document._doc_count;
    };
    await expect.poll(rolledUp, { timeout: 30_000, interval: 300 }).toBe(3);
  });

  test('keep their message when the queue fails too', async () => {
    const bindings = testEnv({ faults: { LEDGER: 'full', QUEUE: 'before' } });
    expect(await consume(bindings, await queued('both'))).toEqual({ acked: [], retried: [0] });
  });
});

test('keeps a message whose documents could be neither stored nor parked, or whose remainder was not sent', async () => {
  const down = testEnv({ faults: { DB: 'before', BUCKET: 'before' } });
  expect(await consume(down, await queued('stuck'), LAST_ATTEMPT)).toEqual({ acked: [], retried: [0] });
  const { cluster, bindings } = withCluster({ faults: { QUEUE: 'before' } });
  cluster.refuse = ({ id }) => id.endsWith('-1') && itemError(429, 'es_rejected_execution_exception');
  expect(await consume(bindings, await queued('stuck', [span(), span()]))).toEqual({ acked: [], retried: [0] });
});

test('an error that waits for its map keeps its message until the next is sent, which says that it is a retry', async () => {
  const bindings = testEnv({ SOURCEMAP_WAIT_SECONDS: '600' });
  const stacktrace = [{ filename: 'a.js', abs_path: 'https://shop.example/a.js', lineno: 1, colno: 1 }];
  await post(bindings, [rumMetadata({ version: '1' }), error({ exception: { type: 'E', stacktrace } })], RUM);
  const waiting = takeSent(bindings).filter((body) => decodeEnvelope(body).header.hold);
  bindings.platform.faults = { QUEUE: 'before' };
  expect(await consume(bindings, waiting)).toEqual({ acked: [], retried: [0] });
  bindings.platform.faults = {};
  expect((await consume(bindings, waiting, { attempts: 2 })).acked).toEqual([0]);
  expect(takeSent(bindings).map((body) => decodeEnvelope(body).header)).toMatchObject([
    { documents: 1, wasTried: true },
  ]);
});

test('a shard with no primary may hold a write for less than the 15 s after which it would count as an outage', async () => {
  const waits = [];
  const onCall = (name, [url]) =>
    name === 'ELASTICSEARCH.fetch' && waits.push(new URL(url).searchParams.get('timeout'));
  await consume(withCluster({ onCall }).bindings, await queued('red'));
  expect(waits).toEqual(['5s']);
});

test('copies that are parked within a second of each other leave one item', async () => {
  const { cluster, bindings } = withCluster();
  cluster.isDown = true;
  const messages = await queued('copies');
  const first = await consume(bindings, [...messages, ...messages], LAST_ATTEMPT);
  expect([first.acked, (await consume(bindings, messages, LAST_ATTEMPT)).acked]).toEqual([[0, 1], [0]]);
  expect(await parked()).toHaveLength(1);
});

test('copies in one batch that differ only in their headers are parked with one put', async () => {
  const { cluster, bindings } = withCluster();
  cluster.isDown = true;
  const [message] = await queued('requeued');
  const envelope = decodeEnvelope(message);
  const requeued = encodeEnvelope({ ...envelope, header: { ...envelope.header, wasTried: true } });
  expect((await consume(bindings, [message, requeued], LAST_ATTEMPT)).acked).toEqual([0, 1]);
  expect([bindings.platform.calls['BUCKET.put'], (await parked()).length]).toEqual([1, 1]);
});

test('parks unreadable messages and delivers their neighbours', async () => {
  const [good] = await queued('neighbour');
  const future = Uint8Array.from(good).fill(9, 4, 5);
  const notGzip = encodeEnvelope({ ...decodeEnvelope((await queued('not-gzip'))[0]), body: Uint8Array.of(1, 2, 3) });
  expect(await consume(testEnv(), [{ some: 'json' }, future, good, notGzip])).toEqual({
    acked: [0, 1, 2],
    retried: [3],
  });
  const items = await parked('unreadable');
  expect(items.map(({ reason }) => reason).sort()).toEqual([
    'the envelope has format 9, and this release reads format 1',
    'the message is not an envelope',
  ]);
  const { id } = items.find(({ bytes }) => bytes < 20);
  expect(atob((await call(testEnv(), `/admin/parked/${id}`)).body.base64)).toBe('{"some":"json"}');
  expect((await call(testEnv(), `/admin/parked/${id}/replay`, { method: 'POST' })).status).toBe(409);
  expect(await previewed('neighbour')).toHaveLength(1);
});

test("a browser's counts and sums stay anonymous through parking, replay and discarding", async () => {
  const reported = [];
  const onCall = (name, [entries]) => name === 'LEDGER.record' && reported.push(...entries);
  const { cluster, bindings } = withCluster({ onCall });
  for (const _ of [1, 2]) await post(bindings, [rumMetadata({ name: 'browser' }), transaction()], RUM);
  cluster.isDown = true;
  bindings.platform.faults = { ROLLUP_SHARDS: ['overloaded'] };
  await consume(bindings, takeSent(bindings), LAST_ATTEMPT);
  const { sums } = JSON.parse(decodeEnvelope(takeSent(bindings)[0]).header.unreported);
  cluster.isDown = false;
  await call(bindings, `/admin/parked/${(await parked())[0].id}`, { method: 'DELETE' });
  await runSchedule(bindings);
  await consume(bindings, takeSent(bindings));
  expect([...reported, ...sums].map(({ anonymous }) => anonymous)).toEqual(times(10, () => true));
});

describe('a dead letter', () => {
  test('whose body does not inflate is shown as bytes', async () => {
    const bytes = encodeEnvelope({ ...decodeEnvelope((await queued('broken'))[0]), body: Uint8Array.of(1, 2, 3) });
    await consume(testEnv(), [bytes], DEAD_LETTERS);
    const [{ id }] = await parked();
    const { status, body } = await call(testEnv(), `/admin/parked/${id}`);
    expect([status, body.events]).toEqual([200, []]);
    expect([...decodeEnvelope(Buffer.from(body.base64, 'base64')).body]).toEqual([1, 2, 3]);
  });

  test('is parked whole, and the cron brings it back with its counts', async () => {
    const bindings = testEnv();
    await consume(bindings, await queued('dead', noisySpans(1, 300_000)), DEAD_LETTERS);
    expect(await parked()).toMatchObject([{ kind: 'dead_letter', service: 'dead', documents: 1 }]);
    await runSchedule(bindings);
    await consume(bindings, takeSent(bindings));
    expect([await parked(), (await previewed('dead')).length]).toEqual([[], 1]);
    expect((await ledgerOf(bindings, 'dead')).outcomes).toEqual({ received: 1, queued: 1, indexed: 1 });
  });

  test('that keeps failing is parked for good, until a person replays it', async () => {
    const bindings = testEnv();
    let messages = await queued('poison');
    const replayed = [];
    for (let failure = 0; failure < 4; failure++) {
      await consume(bindings, messages, DEAD_LETTERS);
      await runSchedule(bindings);
      messages = takeSent(bindings);
      replayed.push(messages.length);
    }
    expect(replayed).toEqual([1, 1, 1, 0]);
    expect(await parked()).toMatchObject([{ kind: 'undeliverable', reason: expect.stringContaining('3 replays') }]);
    await call(bindings, '/admin/parked/replay', { method: 'POST' });
    await consume(bindings, takeSent(bindings));
    expect((await ledgerOf(bindings, 'poison')).outcomes).toEqual({ received: 1, queued: 1, indexed: 1 });
  });

  test('of a local server that was stopped is always replayed', async () => {
    const bindings = testEnv();
    let messages = await queued('stopped');
    for (let stop = 0; stop < 5; stop++) {
      await consume(bindings, messages, { queue: 'dead-letters-at-shutdown' });
      expect(await parked()).toMatchObject([{ kind: 'dead_letter', reason: expect.stringContaining('was stopped') }]);
      await runSchedule(bindings);
      messages = takeSent(bindings);
    }
  });

  test('waits ten minutes for R2, which makes 16 hours of its 100 retries', async () => {
    const delays = [];
    const [body] = await queued('patient');
    const message = { id: '0', body, attempts: 1, retry: ({ delaySeconds }) => delays.push(delaySeconds) };
    await worker.queue({ ...DEAD_LETTERS, messages: [message] }, testEnv({ faults: { BUCKET: 'before' } }));
    expect(delays).toEqual([600]);
  });
});

describe('wrong cluster settings', () => {
  test('make events wait, with the reason, and they are replayed once it is mended', async () => {
    const broken = testEnv({ ELASTICSEARCH_API_KEY: 'aHVudGVyMg==' });
    const messages = await queued('waiting');
    expect((await consume(broken, messages)).retried).toEqual([0]);
    await consume(broken, messages, LAST_ATTEMPT);
    await runSchedule(broken);
    const reason = expect.stringContaining('ELASTICSEARCH_URL');
    expect([await previewed('waiting'), await parked()]).toMatchObject([[], [{ reason }]]);
    expect((await call(broken, '/admin/status')).body).toMatchObject({ sink: 'cluster', waiting: reason });

    const { cluster, bindings } = withCluster();
    await runSchedule(bindings);
    expect([cluster.stored.size, await parked()]).toEqual([1, []]);
  });

  test('leave no trace of a wrong namespace in the documents', async () => {
    const broken = withCluster({ DATA_STREAM_NAMESPACE: 'Not Valid' }).bindings;
    await post(broken, [metadata(), span()]);
    await consume(broken, takeSent(broken), LAST_ATTEMPT);
    const { cluster, bindings } = withCluster({ DATA_STREAM_NAMESPACE: 'valid' });
    await runSchedule(bindings);
    expect([...cluster.stored.values()]).toMatchObject([
      { index: 'traces-apm-valid', document: { data_stream: { namespace: 'valid' } } },
    ]);
  });
});

test('the status answers without the ledger, and lists wrong settings and the last cron run', async () => {
  const bindings = testEnv({ ROLLUPS: 'maybe', faults: { LEDGER: 'overloaded' } });
  expect(await call(bindings, '/admin/status')).toMatchObject({
    status: 200,
    body: {
      services: [],
      queue: { messages: expect.any(Number) },
      problems: [expect.stringContaining('cannot read the ledger')],
      setting_faults: [expect.stringContaining('ROLLUPS')],
    },
  });
  expect((await call(bindings, '/admin/metrics')).body).not.toMatch(/^apm_edge_documents_pending/m);
  expect((await call(testEnv(), '/admin/metrics')).body).toMatch(/^apm_edge_documents_pending \d/m);
  await runSchedule(testEnv());
  expect((await call(testEnv(), '/admin/status')).body.last_cron_at).toEqual(expect.any(String));
});

describe('the preview store', () => {
  const eventsAt = async (query) => (await call(testEnv(), `/admin/events?service=followed&${query}`)).body;
  const idsOf = ({ events }) => events.map(({ document }) => document.span.id);
  const store = async (...ids) =>
    consume(
      testEnv(),
      await queued(
        'followed',
        ids.map((id) => span({ id })),
      ),
    );

  test('can be followed forward, also across being emptied', async () => {
    await store('old');
    const { latest } = await eventsAt('limit=1');
    await store('a', 'b', 'c');
    const first = await eventsAt(`after=${latest}&limit=2`);
    const second = await eventsAt(`after=${first.cursor}&limit=2`);
    const third = await eventsAt(`after=${second.cursor}`);
    expect([first, second, third].map(idsOf)).toEqual([['a', 'b'], ['c'], []]);

    const empty = async () => (await call(testEnv(), '/admin/events', { method: 'DELETE' })).body.deleted;
    expect(await empty()).toBeGreaterThanOrEqual(4);
    expect([(await call(testEnv(), '/admin/events')).body.events, await empty()]).toEqual([[], 0]);
    await store('d');
    expect(idsOf(await eventsAt(`after=${third.cursor}`))).toEqual(['d']);
    expect((await call(testEnv(), '/admin/events?after=-1')).status).toBe(400);
  });

  test('is bounded', async () => {
    await consume(
      testEnv(),
      await queued(
        'flood',
        times(10_050, () => span()),
      ),
    );
    expect(await env.DB.prepare('SELECT count(*) AS rows FROM preview_documents').first('rows')).toBe(10_000);
  });
});
