import { env } from 'cloudflare:workers';
import { expect, test } from 'vitest';
import { newId } from '../../src/platform/ids.ts';
import { itemsOf } from '../../src/queue/bulk-items.ts';
import { decodeEnvelope } from '../../src/queue/envelope.ts';
import { sweepOversize } from '../../src/queue/send.ts';
import { documentsIn, emptyBucket, noisySpans, previewed, queued } from '../delivery/shorthands.ts';
import { BACKEND, metadata, ndjson, RUM, rumMetadata, times, transaction } from '../support/events.ts';
import { consume, ledgerOf, post, takeSent, testEnv } from '../support/in-workerd.ts';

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

test.each(['before', 'hang'])(
  'answers 503 with the true count when R2 is down and sends have the fault %s',
  async (fault) => {
    let sends = 0;
    const bindings = testEnv({ faults: { 'QUEUE.send': () => ++sends > 2 && fault, 'BUCKET.put': 'before' } });
    const { status, body } = await post(bindings, [metadata({ name: fault }), ...noisySpans(900)]);
    expect([status, body]).toEqual([
      503,
      { accepted: documentsIn(takeSent(bindings)), errors: [{ message: expect.stringContaining('queue is full') }] },
    ]);
    expect(body.accepted).toBeGreaterThan(0);
    await expect
      .poll(async () => (await ledgerOf(testEnv(), fault))?.outcomes['refused:queue_unavailable'], { timeout: 20_000 })
      .toBeGreaterThan(0);
  },
);

test.each([
  ['QUEUE.send', 'before', 400],
  ['QUEUE.send', 'after', 400],
  ['QUEUE.send', 'hang', 400],
  ['BUCKET.put', 'before', 300_000],
  ['BUCKET.put', 'after', 300_000],
])(
  'a second try after %s has the fault %s carries the whole event, which is stored once',
  async (call, fault, size) => {
    const name = `${call}-${fault}`.replace('.', '-');
    const bindings = testEnv({ faults: { [call]: [fault] } });
    // A backend's envelope would be parked instead of waiting for the second try.
    expect((await post(bindings, [rumMetadata({ name }), ...noisySpans(1, size)], RUM)).status).toBe(202);
    await consume(testEnv(), takeSent(bindings));
    expect(await previewed(name)).toHaveLength(1);
  },
);

test('answers 503 when a large event cannot be put in R2', async () => {
  const reply = await post(testEnv({ faults: { BUCKET: 'before' } }), [metadata(), ...noisySpans(1, 300_000)]);
  expect([reply.status, reply.body.accepted]).toEqual([503, 0]);
});

test('reads no further ahead than a few messages while the queue is slow', async () => {
  const CHUNKS = 40;
  const progress = { read: 0, landed: 0, lead: 0 };
  const bindings = testEnv({ latencyMs: 400, onCall: (name) => name === 'QUEUE.send' && progress.landed++ });
  // Each chunk is noise enough to fill most of a message.
  const chunks = [[metadata()], ...times(CHUNKS, () => noisySpans(10, 8000))].map((lines) =>
    Buffer.from(ndjson(lines)),
  );
  const body = new ReadableStream({
    pull(controller) {
      progress.lead = Math.max(progress.lead, ++progress.read - progress.landed);
      return chunks.length ? controller.enqueue(chunks.shift()) : controller.close();
    },
  });
  expect((await post(bindings, body, BACKEND)).body).toEqual({ accepted: CHUNKS * 10 });
  expect(progress.lead).toBeLessThan(CHUNKS - progress.landed + 8);
});

test('sweeps large envelopes, over many pages, only once no pointer to them can be left', async () => {
  await emptyBucket();
  const DAY = 86_400_000;
  for (const age of [...times(12, () => 31), 29]) await env.BUCKET.put(`oversize/${newId(Date.now() - age * DAY)}`, '');
  const bindings = testEnv({ seed: 2 });
  await sweepOversize(bindings, Date.now());
  expect((await env.BUCKET.list({ prefix: 'oversize/' })).objects).toHaveLength(1);
  expect(bindings.platform.calls['BUCKET.list']).toBeGreaterThan(1);
});
