// Faults of Cloudflare's own services, which only a replaced binding can show.
import { env } from 'cloudflare:workers';
import { expect, test } from 'vitest';
import { runCron } from '../../src/cron.ts';
import { itemsOf } from '../../src/queue/bulk-items.ts';
import { decodeEnvelope } from '../../src/queue/envelope.ts';
import { sweepOversize } from '../../src/queue/send.ts';
import { BACKEND, metadata, RUM, rumMetadata, span, times, transaction } from '../support/events.ts';
import { call, consume, ledgerOf, post, takeSent, testEnv } from '../support/in-workerd.ts';
import { seededRandom } from '../support/random.ts';

const random = seededRandom(1);
const noisySpans = (count, length = 400) =>
  times(count, () => span({ context: { db: { statement: random.hex(length) } } }));
const documentsIn = (messages) => messages.reduce((sum, body) => sum + decodeEnvelope(body).header.documents, 0);
const failing = () => Promise.reject(new Error('unavailable'));
const brokenObjects = { getByName: () => ({ record: failing, add: failing }) };
const stored = async (service) => (await call(testEnv(), `/admin/events?service=${service}`)).body.events.length;
const parked = async (kind) => (await call(testEnv(), `/admin/parked?kind=${kind}`)).body.parked;

async function queued(name, events = [span()]) {
  const bindings = testEnv();
  await post(bindings, [metadata({ name }), ...events]);
  return takeSent(bindings);
}

test('fills backend messages close to the billing step, and sends one for a RUM request', async () => {
  const messages = await queued('full', noisySpans(3000));
  const sizes = messages.slice(0, -1).map(({ length }) => length);
  expect(documentsIn(messages)).toBe(3000);
  expect(Math.min(...sizes)).toBeGreaterThan(55_000);
  expect(Math.max(...sizes)).toBeLessThan(63_900);
  const bindings = testEnv();
  await post(bindings, [rumMetadata(), transaction(), ...noisySpans(29)], RUM);
  expect(bindings.sent).toHaveLength(1);
});

test('gives every document an id of its own', async () => {
  const ids = [...(await queued('ids', noisySpans(600))), ...(await queued('ids'))]
    .flatMap((body) => itemsOf(decodeEnvelope(body)))
    .map(({ id }) => id);
  expect(new Set(ids).size).toBe(601);
});

test.each([
  ['fails', failing],
  ['hangs', () => new Promise(() => {})],
])('answers 503 with the true count when a send %s', async (name, fault) => {
  const taken = [];
  const QUEUE = { send: async (body) => (taken.length < 2 ? taken.push(body) : fault()) };
  const { status, body } = await post(testEnv({ QUEUE }), [metadata({ name }), ...noisySpans(900)]);
  expect([status, body]).toEqual([
    503,
    { accepted: documentsIn(taken), errors: [{ message: expect.stringContaining('queue is full') }] },
  ]);
  expect(body.accepted).toBeGreaterThan(0);
  await expect
    .poll(async () => (await ledgerOf(testEnv(), name))?.outcomes['refused:queue_unavailable'], { timeout: 20_000 })
    .toBeGreaterThan(0);
});

test.each([
  ['failed', failing],
  ['hanging', () => new Promise(() => {})],
])('tries a %s send once more', async (_, fault) => {
  let tries = 0;
  expect(
    (await post(testEnv({ QUEUE: { send: async () => ++tries > 1 || fault() } }), [metadata(), span()])).status,
  ).toBe(202);
});

test('answers 503 when a large event cannot be put in R2', async () => {
  const reply = await post(testEnv({ BUCKET: { put: failing } }), [metadata(), ...noisySpans(1, 300_000)], BACKEND);
  expect([reply.status, reply.body.accepted]).toEqual([503, 0]);
});

test('stores and counts a redelivered message once, also a pointer whose object is gone', async () => {
  const messages = [...(await queued('twice')), ...(await queued('twice', noisySpans(1, 300_000)))];
  expect((await consume(testEnv(), [...messages, messages[0]])).acked).toEqual([0, 1, 2]);
  expect((await consume(testEnv(), messages)).acked).toEqual([0, 1]);
  expect([await stored('twice'), (await ledgerOf(testEnv(), 'twice')).outcomes]).toEqual([
    2,
    { received: 2, queued: 2, indexed: 2 },
  ]);
});

test.each(['LEDGER', 'ROLLUP_SHARDS'])('delivers while %s is down, and keeps the counts for later', async (name) => {
  const bindings = testEnv({ [name]: brokenObjects });
  expect((await consume(bindings, await queued(name))).acked).toEqual([0]);
  expect(await stored(name)).toBe(1);
  const rest = takeSent(bindings);
  expect([documentsIn(rest), (await consume(bindings, rest)).retried, (await consume(testEnv(), rest)).acked]).toEqual([
    0,
    [0],
    [0],
  ]);
  expect((await ledgerOf(testEnv(), name)).outcomes).toEqual({ received: 1, queued: 1, indexed: 1 });
});

test('keeps a message whose documents could be neither stored nor parked', async () => {
  const bindings = testEnv({ DB: { prepare: (sql) => env.DB.prepare(sql), batch: failing }, BUCKET: { put: failing } });
  expect(await consume(bindings, await queued('stuck'), { attempts: 20 })).toEqual({ acked: [], retried: [0] });
});

test('parks unreadable messages and delivers their neighbours', async () => {
  const [good] = await queued('neighbour');
  const future = Uint8Array.from(good).fill(9, 4, 5);
  expect((await consume(testEnv(), [{ some: 'json' }, future, good])).acked).toEqual([0, 1, 2]);
  const items = await parked('unreadable');
  expect(items.map(({ reason }) => reason).sort()).toEqual([
    'the envelope has format 9, and this release reads format 1',
    'the message is not an envelope',
  ]);
  const { id } = items.find(({ bytes }) => bytes < 20);
  expect(atob((await call(testEnv(), `/admin/parked/${id}`)).body.base64)).toBe('{"some":"json"}');
  expect((await call(testEnv(), `/admin/parked/${id}/replay`, { method: 'POST' })).status).toBe(409);
  expect(await stored('neighbour')).toBe(1);
});

test('parks a dead letter whole, and the cron brings it back with its counts', async () => {
  const bindings = testEnv();
  await consume(bindings, await queued('dead', noisySpans(1, 300_000)), { queue: 'apm-edge-dead-letters' });
  expect(await parked('dead_letter')).toMatchObject([{ service: 'dead', documents: 1 }]);
  await runCron({ scheduledTime: Date.now() }, bindings);
  await consume(bindings, takeSent(bindings));
  expect([await parked('dead_letter'), await stored('dead')]).toEqual([[], 1]);
  expect((await ledgerOf(bindings, 'dead')).outcomes).toEqual({ received: 1, queued: 1, indexed: 1 });
});

test('sweeps a large envelope only once no pointer to it can be left', async () => {
  await queued('orphan', noisySpans(1, 300_000));
  const leftAfter = async (days) => {
    await sweepOversize(env, Date.now() + days * 86_400_000);
    return (await env.BUCKET.list({ prefix: 'oversize/' })).objects.length;
  };
  expect([await leftAfter(29), await leftAfter(31)]).toEqual([1, 0]);
});

test('bounds the preview store', async () => {
  await consume(
    testEnv(),
    await queued(
      'flood',
      times(10_050, () => span()),
    ),
  );
  expect(await env.DB.prepare('SELECT count(*) AS rows FROM preview_documents').first('rows')).toBe(10_000);
});

test('reaches a private cluster through its binding', async () => {
  const calls = [];
  const ELASTICSEARCH = {
    fetch: async (url) => calls.push(url) && Response.json({ items: [{ create: { status: 201 } }] }),
  };
  const bindings = testEnv({ ELASTICSEARCH, ELASTICSEARCH_URL: 'http://localhost:9/es/', CLUSTER_SETUP: 'off' });
  expect((await consume(bindings, await queued('private'))).acked).toEqual([0]);
  expect(calls).toEqual([expect.stringContaining('http://localhost:9/es/_bulk?')]);
});
