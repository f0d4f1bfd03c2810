// Faults of the cluster, from a scripted server. test/e2e/delivery meets those that a real cluster can be made to show.
import { describe, test } from 'vitest';
import { itemError } from '../support/bulk.ts';
import { startBulkServer } from '../support/bulk-server.ts';
import { BACKEND, metadata, span, times } from '../support/events.ts';
import { serveOnLoopback } from '../support/loopback.ts';
import { startWorker } from '../support/worker.ts';

const faultTest = test.extend({
  settings: {},
  sink: async ({ task: _ }, use) => {
    const sink = await startBulkServer();
    await use(sink);
    await sink.stop();
  },
  worker: async ({ sink, settings }, use) => {
    const worker = await startWorker({
      ...sink.settings,
      ROLLUPS: 'false',
      ELASTICSEARCH_API_KEY: 'aHVudGVyMg==',
      ...settings,
    });
    await use(worker);
    await worker.stop();
  },
});

const send = (worker, count, fields = {}) =>
  worker.send(BACKEND, [metadata(), ...times(count, (id) => span({ id: String(id), ...fields }))]);
const totalsOf = async (worker) => (await worker.ledger('shop'))?.totals;
const parkedIn = async (worker) => (await worker.admin('/admin/parked')).body.parked;
const answer =
  (status, body, headers = {}) =>
  ({ response }) =>
    response.writeHead(status, headers).end(body);

/** Each script in turn, for one request each. */
const inTurn =
  (...scripts) =>
  (call) =>
    scripts.shift()?.(call);

describe.concurrent('a passing fault costs nothing and doubles nothing', () => {
  const elasticError = (type) => JSON.stringify({ error: { type, reason: 'scripted' } });

  faultTest.for([
    [
      '503, then 429',
      'before',
      [
        answer(503, elasticError('master_not_discovered_exception')),
        answer(429, elasticError('circuit_breaking_exception')),
      ],
      'circuit_breaking_exception',
    ],
    [
      '403, then 401',
      'before',
      [answer(403, elasticError('security_exception')), answer(401, '{}')],
      'check ELASTICSEARCH_API_KEY',
    ],
    [
      'HTML with 502, then with 200',
      'before',
      [answer(502, '<html>'), answer(200, '<html>', { 'content-type': 'text/html' })],
      'not valid JSON (text/html)',
    ],
    ['a reply that lists too few items', 'before', [answer(200, '{"items":[]}')], 'does not list every document'],
    [
      'a reply lost, then cut short',
      'after',
      [({ request }) => request.socket.destroy(), answer(200, '{"items":[{"cre')],
      'cut short',
    ],
    ['a cluster that never answers', 'after', [() => true], 'no reply within 15 s'],
  ])('%s', async ([, moment, scripts, problem], { sink, worker, expect }) => {
    sink[moment] = inTurn(...scripts);
    await send(worker, 20);
    await expect.poll(() => totalsOf(worker)).toMatchObject({ indexed: 20, parked: 0, pending: 0 });
    expect(sink.stored.size).toBe(20);
    const status = await worker.admin('/admin/status');
    expect(status.body.last_cluster_error.message).toContain(problem);
    expect(JSON.stringify([status.body, worker.logs])).not.toContain('aHVudGVyMg');
  });

  faultTest('a redirect, which is not followed', async ({ sink, worker, expect }) => {
    let visits = 0;
    const elsewhere = await serveOnLoopback((_, response) => response.end(String(++visits)));
    sink.before = inTurn(answer(307, '', { location: `${elsewhere.url}/_bulk` }));
    await send(worker, 3);
    await expect.poll(() => sink.stored.size).toBe(3);
    await elsewhere.stop();
    expect(visits).toBe(0);
  });

  faultTest('items refused for a while, of which only those are sent again', async ({ sink, worker, expect }) => {
    const faults = [
      itemError(429, 'es_rejected_execution_exception'),
      itemError(429, 'cluster_block_exception'),
      itemError(400, 'index_closed_exception'),
      itemError(400, 'illegal_argument_exception', 'pipeline with id [p] does not exist'),
      itemError(403, 'security_exception'),
      itemError(404, 'index_not_found_exception'),
      itemError(500, 'exception'),
      itemError(503, 'unavailable_shards_exception'),
    ];
    sink.onItem = () => faults.shift();
    await send(worker, 20);
    await expect.poll(() => totalsOf(worker)).toMatchObject({ indexed: 20, parked: 0 });
    expect([sink.requests.map(({ documents }) => documents), sink.conflicts]).toEqual([[20, 8], 0]);
  });

  faultTest.for([
    ['413', answer(413, '')],
    ['a dropped connection', ({ request }) => request.socket.destroy()],
  ])('a request that is too large, shown by %s', async ([, refuse], { sink, worker, expect }) => {
    sink.before = (call) => call.bytes > 400_000 && refuse(call);
    await send(worker, 300, { context: { db: { statement: 'x'.repeat(5000) } } });
    await expect.poll(() => totalsOf(worker)).toMatchObject({ indexed: 300, parked: 0 });
    expect(sink.stored.size).toBe(300);
  });

  faultTest('a large backlog, which goes in bounded requests and logs nothing', async ({ sink, worker, expect }) => {
    await send(worker, 400, { context: { db: { statement: 'x'.repeat(100_000) } } });
    await expect.poll(() => sink.stored.size).toBe(400);
    expect(Math.max(...sink.requests.map(({ bytes }) => bytes))).toBeLessThan(5.3e6);
    expect(worker.logs).toEqual([]);
  });
});

describe.concurrent('parking', () => {
  faultTest.override({ settings: { DELIVERY_ATTEMPTS: '2' } });

  faultTest(
    'a refused document is parked with the reason, alone, and can be replayed or discarded',
    async ({ sink, worker, expect }) => {
      const faults = {
        1: itemError(400, 'document_parsing_exception', 'failed to parse field [x]'),
        2: { status: 201, failure_store: 'used' },
      };
      sink.onItem = ({ document }) => faults[document.span.id];
      await send(worker, 5);
      await expect.poll(() => totalsOf(worker)).toMatchObject({ indexed: 3, parked: 2, pending: 0 });
      const items = await parkedIn(worker);
      const [mapping, failureStore] = ['failed to parse field [x]', 'failure store'].map((text) =>
        items.find(({ reason }) => reason.includes(text)),
      );
      expect((await worker.admin(`/admin/parked/${mapping.id}`)).body).toMatchObject({
        kind: 'refused_by_cluster',
        service: 'shop',
        events: [{ document: { span: { id: '1' } } }],
      });
      expect((await worker.admin('/admin/status')).body.oldest_parked).toMatchObject({ parked_at: expect.any(String) });

      sink.onItem = undefined;
      await worker.runSchedule();
      expect(await parkedIn(worker)).toHaveLength(2);
      await worker.admin(`/admin/parked/${failureStore.id}`, { method: 'DELETE' });
      expect((await worker.admin('/admin/parked/replay', { method: 'POST' })).body).toEqual({ items: 1, documents: 1 });
      await expect.poll(() => totalsOf(worker)).toMatchObject({ indexed: 4, replayed: 1, discarded: 1, pending: 0 });
      expect((await worker.admin(`/admin/parked/${mapping.id}`)).status).toBe(404);
    },
  );

  faultTest(
    'a document that is too large, or always fails with 500, is parked without its neighbours',
    async ({ sink, worker, expect }) => {
      sink.before = (call) => call.items.some(({ document }) => document.span.id === '1') && answer(413, '')(call);
      sink.onItem = ({ document }) => document.span.id === '2' && itemError(500, 'script_exception');
      await send(worker, 5);
      await expect.poll(() => totalsOf(worker)).toMatchObject({ indexed: 3, parked: 2, pending: 0 });
      expect((await parkedIn(worker)).map(({ kind }) => kind)).toEqual(['refused_by_cluster', 'refused_by_cluster']);
    },
  );

  faultTest(
    'when retries run out, envelopes wait in R2 until the cron finds the cluster well',
    async ({ sink, worker, expect }) => {
      sink.before = answer(503, '{}');
      for (let request = 0; request < 5; request++) await send(worker, 4);
      await expect.poll(() => totalsOf(worker)).toMatchObject({ indexed: 0, parked: 20, pending: 0 });
      await worker.runSchedule();
      expect(await parkedIn(worker)).toHaveLength(5);

      sink.before = undefined;
      await worker.runSchedule();
      await expect
        .poll(() => totalsOf(worker))
        .toMatchObject({ queued: 20, parked: 20, replayed: 20, indexed: 20, pending: 0 });
      expect([sink.stored.size, sink.conflicts, await parkedIn(worker)]).toEqual([20, 0, []]);
    },
  );
});
