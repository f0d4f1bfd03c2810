// What one anonymous request may become.
import { once } from 'node:events';
import { request } from 'node:http';
import { gzipSync } from 'node:zlib';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { ANONYMOUS, TRUSTED } from '../../src/pipeline/caller.ts';
import { limitWeight } from '../../src/pipeline/limit-weight.ts';
import { startBulkServer } from '../support/bulk-server.ts';
import { draftsOf } from '../support/documents.ts';
import { BACKEND, error, ndjson, RUM, rumMetadata, span, times, transaction } from '../support/events.ts';
import { seededRandom } from '../support/random.ts';
import { startWorker } from '../support/worker.ts';

let worker;
let sink;
beforeAll(async () => {
  sink = await startBulkServer();
  worker = await startWorker(sink.settings);
});
afterAll(() => Promise.all([worker?.stop(), sink?.stop()]));

const withLabels = (name, labels) => ({ metadata: { ...rumMetadata({ name }).metadata, labels } });
const storedOf = (name) =>
  [...sink.stored.values()].filter(({ document }) => document.error && document.service.name === name);

async function sendAndStore(name, lines, path = RUM) {
  const reply = await worker.send(path, gzipSync(ndjson(lines)));
  await expect.poll(() => storedOf(name).length).toBe(reply.body.accepted);
  const stored = storedOf(name);
  return {
    ...reply,
    messages: new Set(stored.map(({ id }) => id.replace(/-\d+$/, ''))).size,
    bytes: stored.reduce((sum, { document }) => sum + JSON.stringify(document).length, 0),
  };
}

test('labels that every event repeats end the request at the limit on bytes', async () => {
  const labels = Object.fromEntries(times(15, (at) => [`k${at}`, 'x'.repeat(1000)]));
  const { status, body, bytes } = await sendAndStore('labels', [
    withLabels('labels', labels),
    ...times(2000, () => error()),
  ]);
  expect([status, body.errors[0].message]).toEqual([
    413,
    expect.stringContaining('at most 16777216 bytes of documents'),
  ]);
  expect(bytes / ANONYMOUS.budget.documentBytes).toBeCloseTo(1, 1);
  await expect.poll(async () => (await worker.ledger('labels'))?.outcomes['refused:too_costly']).toBeGreaterThan(0);
});

test('metadata that does not compress ends the request at the limit on messages, and only for a browser', async () => {
  const random = seededRandom(1);
  const labels = Object.fromEntries(times(15, (at) => [`k${at}`, random.bytes(768).toString('base64')]));
  const events = times(120, () => error({ context: { custom: { note: 'a'.repeat(18_000) } } }));
  const anonymous = await sendAndStore('noisy', [withLabels('noisy', labels), ...events]);
  expect([anonymous.status, anonymous.messages]).toEqual([413, 16]);
  const trusted = await sendAndStore('trusted', [withLabels('trusted', labels), ...events], BACKEND);
  expect([trusted.status, trusted.body.accepted]).toEqual([202, 120]);
  expect(trusted.messages).toBeGreaterThan(16);
});

test('the events of a RUM request that stays open are queued', async () => {
  const upload = request(`${worker.url}${RUM}`, { method: 'POST' });
  upload.write(ndjson([rumMetadata({ name: 'open' }), error()]));
  await expect.poll(() => storedOf('open').length).toBe(1);
  upload.end(ndjson([error()]));
  expect((await once(upload, 'response'))[0].statusCode).toBe(202);
  await expect.poll(() => storedOf('open').length).toBe(2);
});

test("a browser's sample rate stands for at most 10,000 events", async () => {
  await worker.send(RUM, [rumMetadata({ name: 'heavy' }), transaction({ sample_rate: 1e-9 })]);
  await expect.poll(() => sink.documentsOf('heavy')[0]?.transaction.representative_count).toBe(10_000);
});

test("nor do a browser's counts of compressed and dropped spans, and their mean is kept", () => {
  const dropped = { destination_service_resource: 'db', duration: { count: 1e9, sum: { us: 5e9 } } };
  const limited = (caller) => {
    const drafts = draftsOf([
      span({ sample_rate: 0.01, composite: { count: 1e6, sum: 2e6, compression_strategy: 'exact_match' } }),
      transaction({ sample_rate: 0.5, dropped_spans_stats: [dropped, dropped] }),
    ]);
    for (const draft of drafts) limitWeight(draft, { caller });
    return [drafts[0].document.span.composite, drafts[1].droppedSpans];
  };
  expect(limited(ANONYMOUS)).toMatchObject([
    { count: 100, sum: { us: 200_000 } },
    [{ count: 5000, sumMicroseconds: expect.closeTo(25_000) }, { count: 0 }],
  ]);
  expect(limited(TRUSTED)).toMatchObject([{ count: 1e6 }, [{ count: 1e9 }, { count: 1e9 }]]);
});

test("a refusal's note is one line without control characters", async () => {
  const kind = 'a\nforged \u001b[2J\u009b\u2028line';
  const { body } = await worker.send(RUM, [rumMetadata({ name: 'forger' }), { [kind]: {} }]);
  await expect.poll(() => worker.ledger('forger')).toBeDefined();
  const { message } = (await worker.ledger('forger')).notes['refused:unknown_kind'];
  expect(message).toContain('forged');
  expect(message + body.errors[0].message).not.toMatch(/[\p{Cc}\u2028]/u);
});
