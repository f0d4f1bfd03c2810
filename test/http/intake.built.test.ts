import { once } from 'node:events';
import { request } from 'node:http';
import { gzipSync } from 'node:zlib';
import { afterAll, beforeAll, describe, test } from 'vitest';
import { BACKEND, error, metadata, ndjson, RUM, rumMetadata, span, times, transaction } from '../support/events.ts';
import { seededRandom } from '../support/random.ts';
import { ADMIN_TOKEN, SECRET_TOKEN, startWorker } from '../support/worker.ts';

let worker;
beforeAll(async () => {
  worker = await startWorker({ RUM_EXTRA_PATH: '/t/e', FILTER_ERROR_MESSAGES: 'Script error' });
});
afterAll(() => worker?.stop());

const idsOf = async (service) =>
  (await worker.previewed(service)).map((document) => document.span?.id ?? document.error.id);
const spans = (...ids) => ids.map((id) => span({ id }));

function openStream(token = SECRET_TOKEN) {
  const upload = request(`${worker.url}${BACKEND}?verbose`, {
    method: 'POST',
    headers: { authorization: `Bearer ${token}` },
  });
  return upload.on('error', () => {});
}

describe.concurrent('intake', () => {
  test('tells its version to agents, and to nobody else', async ({ expect }) => {
    expect(await (await worker.call('/', SECRET_TOKEN)).json()).toMatchObject({
      version: '9.5.2',
      publish_ready: true,
    });
    const stranger = await worker.call('/', 'wrong');
    expect([stranger.status, await stranger.text()]).toEqual([200, '']);
    expect((await worker.call('/', undefined, { method: 'PUT' })).status).toBe(405);
  });

  test('answers as text to a client that does not accept JSON', async ({ expect }) => {
    const response = await worker.call('/nowhere', undefined, { headers: { accept: 'text/plain' } });
    expect([response.status, response.headers.get('content-type'), await response.text()]).toEqual([
      404,
      'text/plain; charset=utf-8',
      '{"error":"404 page not found"}\n',
    ]);
  });

  test('answers 202 with no body unless asked to be verbose', async ({ expect }) => {
    const response = await worker.call(`${BACKEND}?async=true`, SECRET_TOKEN, {
      method: 'POST',
      body: gzipSync(ndjson([metadata({ name: 'quiet' }), span()])),
    });
    expect([response.status, await response.text()]).toEqual([202, '']);
    expect((await worker.send(BACKEND, '')).body).toEqual({ accepted: 0 });
    await expect.poll(() => idsOf('quiet')).toEqual(['span-1']);
  });

  test('stores the good lines around bad ones, and lists five errors in under 8 KB', async ({ expect }) => {
    const bad = span({ id: undefined, name: '"\u0001'.repeat(5000) });
    const long = span({ context: { db: { statement: 'x'.repeat(310_000) } } });
    const { status, body } = await worker.send(BACKEND, [
      metadata({ name: 'mixed' }),
      ...spans('a'),
      long,
      ...times(6, () => bad),
      ...spans('b'),
    ]);
    expect([status, body.accepted, body.errors.length]).toEqual([400, 2, 5]);
    expect(body.errors.slice(0, 2).map(({ message }) => message)).toEqual([
      'event exceeded the permitted size of 307200 bytes',
      'validation error: span.id is required',
    ]);
    expect(JSON.stringify(bad).startsWith(body.errors[1].document)).toBe(true);
    expect(Buffer.byteLength(JSON.stringify(body, null, 2))).toBeLessThan(8000);
    await expect.poll(() => idsOf('mixed')).toEqual(['a', 'b']);
  });

  test('counts each event once in the ledger, with a message for each kind of refusal', async ({ expect }) => {
    const events = [
      span({ name: 'x'.repeat(2173) }),
      span({ duration: 'long' }),
      transaction({ sampled: false }),
      error({ exception: { message: 'Script error.' } }),
    ];
    expect((await worker.send(BACKEND, [metadata({ name: 'counted' }), ...events])).body.accepted).toBe(3);
    await expect
      .poll(() => worker.ledger('counted'))
      .toMatchObject({
        totals: { pending: 0 },
        outcomes: {
          received: 4,
          'repaired:string_cut': 1,
          'refused:invalid_field': 1,
          'filtered:unsampled': 1,
          'filtered:listed_message': 1,
          queued: 1,
          indexed: 1,
        },
        notes: { 'refused:invalid_field': { message: expect.stringContaining('span.duration') } },
      });
    const metrics = await (await worker.call('/admin/metrics', ADMIN_TOKEN)).text();
    expect(metrics).toContain('apm_edge_events_total{service="counted",outcome="refused",reason="invalid_field"} 1\n');
    expect(metrics).toMatch(/^apm_edge_queue_backlog_messages\{queue="events"\} \d+$/m);
    const { points } = (await worker.admin('/admin/status/history?step_minutes=60')).body;
    expect(points.filter(({ service }) => service === 'counted')).toMatchObject([
      { totals: { received: 4, filtered: 2 } },
    ]);
  });

  test.for([
    [BACKEND, 'Application/X-NDJSON; charset=utf-8', 202],
    [BACKEND, 'text/plain', 400],
    [RUM, 'text/plain;charset=UTF-8', 202],
    [RUM, 'application/json', 400],
  ])('%s takes %s with %i', async ([path, type, status], { expect }) => {
    expect((await worker.send(path, [rumMetadata({ name: 'typed' }), span()], { 'content-type': type })).status).toBe(
      status,
    );
  });

  test('refuses another method as APM Server does', async ({ expect }) => {
    const response = await worker.call(BACKEND, SECRET_TOKEN);
    expect([response.status, await response.json()]).toEqual([
      400,
      { accepted: 0, errors: [{ message: 'only POST requests are supported' }] },
    ]);
  });

  test("takes a browser's address from Cloudflare alone, also on the extra path, and masks its URLs", async ({
    expect,
  }) => {
    const body = ndjson([
      rumMetadata({ name: 'browser' }),
      error({ context: { page: { url: 'https://shop.example/?access_token=abc' } } }),
    ]);
    const headers = {
      'cf-connecting-ip': '203.0.113.9',
      'x-forwarded-for': '198.51.100.1',
      origin: 'https://shop.example',
    };
    const response = await worker.call('/t/e', undefined, { method: 'POST', body, headers });
    expect([response.status, response.headers.get('access-control-allow-origin')]).toEqual([
      202,
      'https://shop.example',
    ]);
    await expect
      .poll(() => worker.previewed('browser'))
      .toMatchObject([{ client: { ip: '203.0.113.9' }, url: { query: 'access_token=[REDACTED]' } }]);
  });

  test('an event of 300 KiB that does not compress arrives whole, and leaves nothing behind in R2', async ({
    expect,
  }) => {
    const statement = seededRandom(1).bytes(228_000).toString('base64');
    expect(
      (await worker.send(BACKEND, [metadata({ name: 'large' }), span({ context: { db: { statement } } })])).status,
    ).toBe(202);
    await expect.poll(async () => (await worker.previewed('large'))[0]?.span.db.statement === statement).toBe(true);
    const bucket = await worker.miniflare.getR2Bucket('BUCKET');
    await expect.poll(async () => (await bucket.list({ prefix: 'oversize/' })).objects).toEqual([]);
  });

  test('each span that repeats a stack trace is stored with it, masked', async ({ expect }) => {
    const stacktrace = [{ filename: 'pay.py', lineno: 7, vars: { url: '/pay?token=abc' } }];
    const repeating = times(3, (id) => span({ id: `${id}`, stacktrace }));
    await worker.send(BACKEND, [metadata({ name: 'repeating' }), ...repeating]);
    const stored = { filename: 'pay.py', line: { number: 7 }, vars: { url: '/pay?token=[REDACTED]' } };
    await expect
      .poll(async () => (await worker.previewed('repeating')).map((document) => document.span.stacktrace))
      .toEqual(times(3, () => [{ ...stored, exclude_from_grouping: false }]));
  });

  test('queues the events of a request that stays open, and answers when it ends', async ({ expect }) => {
    const upload = openStream();
    upload.write(ndjson([metadata({ name: 'open' }), ...spans('early')]));
    await expect.poll(() => idsOf('open')).toEqual(['early']);
    upload.end(ndjson(spans('late')));
    const [response] = await once(upload, 'response');
    expect([response.statusCode, JSON.parse(await response.toArray())]).toEqual([202, { accepted: 2 }]);
  });

  test('keeps the complete lines of a client that goes away', async ({ expect }) => {
    const upload = openStream();
    upload.write(`${ndjson([metadata({ name: 'gone' }), ...spans('a', 'b')])}{"span":{"id":"half`, () =>
      upload.socket.end(),
    );
    await expect.poll(() => idsOf('gone')).toEqual(['a', 'b']);
  });

  test('refuses a wrong token while the body is still open', async ({ expect }) => {
    const upload = openStream('wrong');
    upload.write('{');
    const [response] = await once(upload, 'response');
    upload.destroy();
    expect(response.statusCode).toBe(401);
  });

  test('refuses a gigabyte of zeros without inflating it all', async ({ expect }) => {
    const zeros = gzipSync(Buffer.alloc(16 * 1024 * 1024));
    // The server reads a body of under 1 MiB to its end before it answers, so the client's writes cannot meet EPIPE.
    const bomb = (first) => Buffer.concat([gzipSync(ndjson([first, span()])), ...times(60, () => zeros)]);
    const replies = [
      await worker.send(BACKEND, bomb(metadata({ name: 'zeros' }))),
      await worker.send(RUM, bomb(rumMetadata({ name: 'zeros' }))),
    ];
    expect(replies).toMatchObject([
      { status: 413, body: { accepted: 1, errors: [{ message: 'a line went on for more than 67108864 bytes' }] } },
      { status: 413, body: { accepted: 1, errors: [{ message: 'the body is over 8388608 bytes once decompressed' }] } },
    ]);
  });

  test('takes 2,000 events from an anonymous request and no more', async ({ expect }) => {
    const { status, body } = await worker.send(
      RUM,
      gzipSync(ndjson([rumMetadata({ name: 'many' }), ...times(2001, () => span())])),
    );
    expect([status, body]).toEqual([
      413,
      { accepted: 2000, errors: [{ message: 'an anonymous request may hold at most 2000 events' }] },
    ]);
  });

  test('lists stored events by kind and trace, a page at a time', async ({ expect }) => {
    await worker.send(BACKEND, [
      metadata({ name: 'paged' }),
      transaction(),
      ...times(3, (id) => span({ id: String(id), trace_id: 'paged' })),
    ]);
    const page = async (cursor = '') =>
      (await worker.admin(`/admin/events?kind=span&trace_id=paged&limit=2&cursor=${cursor}`)).body;
    await expect.poll(async () => (await page()).events.map(({ document }) => document.span.id)).toEqual(['2', '1']);
    expect(await page((await page()).cursor)).toEqual({
      events: [expect.objectContaining({ index: 'traces-apm-default', kind: 'span' })],
      latest: expect.anything(),
    });
    expect((await worker.admin('/admin/events?kind=spans')).body.error).toContain('kind must be one of');
  });
});
