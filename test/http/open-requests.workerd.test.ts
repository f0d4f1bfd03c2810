// These tests keep requests open, and check what they hold and whom they affect.
import { constants, gzipSync } from 'node:zlib';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { Reservation, reservedBytes } from '../../src/platform/memory-budget.ts';
import { KIB, MIB } from '../../src/platform/units.ts';
import { documentsIn, noisySpans } from '../delivery/shorthands.ts';
import { BACKEND, error, metadata, ndjson, RUM, rumMetadata, span, times } from '../support/events.ts';
import { call, takeSent, testEnv } from '../support/in-workerd.ts';
import { span as otlpSpan, request, sdk } from '../support/otlp.ts';
import { send } from './otlp/export.ts';

afterEach(() => {
  vi.useRealTimers();
  expect(reservedBytes(), 'a request kept its reservation').toBe(0);
});

/** Time then moves only when a test says so, and a request that waits for anything never ends by itself. */
const stopTime = () => vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'Date'] });
const pass = (seconds) => vi.advanceTimersByTimeAsync(seconds * 1000);

function open(bindings, path, first, headers = {}) {
  let controller;
  const body = new ReadableStream({
    start: (given) => {
      controller = given;
    },
  });
  const write = (bytes) => controller.enqueue(Buffer.from(bytes));
  if (first) write(first);
  const reply = call(bindings, `${path}?verbose`, { method: 'POST', body, headers });
  return {
    reply,
    write,
    fail: () => controller.error(new Error('Network connection lost.')),
    end(last) {
      if (last) write(last);
      controller.close();
      return reply;
    },
  };
}
const from = (address) => ({ 'cf-connecting-ip': `192.0.2.${address}`, origin: 'https://shop.example' });
const whole = (bindings, path, lines, headers) => open(bindings, path, gzipSync(ndjson(lines)), headers).end();
const unlimited = () => testEnv({ ANONYMOUS_LIMIT: { limit: async () => ({ success: true }) } });
const statusesOf = async (replies) => [...new Set((await Promise.all(replies)).map(({ status }) => status))];

function fill(bytes, kind) {
  const reservation = new Reservation();
  reservation.renew(bytes, kind);
  onTestFinished(() => reservation.release());
  return reservation;
}

test('1,000 quiet agents hold a few kilobytes each, and complete requests do not wait for them', async () => {
  stopTime();
  const bindings = unlimited();
  const body = gzipSync(ndjson([metadata(), span()]));
  const agents = times(1000, () => open(bindings, BACKEND, body.subarray(0, 10)));
  await pass(5);
  expect(reservedBytes() / 1000).toBeLessThan(20 * KIB);
  const others = [
    whole(bindings, BACKEND, [metadata(), span()]),
    whole(bindings, RUM, [rumMetadata(), span()]),
    send(bindings, 'traces', request('traces', [sdk('shop'), [otlpSpan()]])),
  ];
  expect(await statusesOf(others)).toEqual([202, 200]);
  const replies = statusesOf(agents.map((agent) => agent.end(body.subarray(10))));
  vi.setTimerTickMode('interval');
  expect(await replies).toEqual([202]);
  expect(documentsIn(takeSent(bindings))).toBe(1003);
});

test.each([
  ['a short', 3],
  ['a long', 4000],
])('%s gzip body that stays open has each event queued once, at each interval', async (_, count) => {
  const bindings = testEnv();
  const lines = [metadata(), ...noisySpans(3 * count)];
  // Each part ends in the middle of a line, and at a point where gzip has been flushed.
  const text = ndjson(lines);
  const ends = [1, 2].map((n) => ndjson(lines.slice(0, 1 + n * count)).length + 20);
  const members = [
    gzipSync(text.slice(0, ends[0])),
    gzipSync(text.slice(ends[0], ends[1])),
    gzipSync(text.slice(ends[1])),
  ];
  stopTime();
  const agent = open(bindings, BACKEND, members[0].subarray(0, -8));
  const queuedAfter = async (seconds, documents) => {
    await pass(seconds);
    await vi.waitFor(() => expect(documentsIn(bindings.sent.map(({ body }) => body))).toBe(documents), 30_000);
  };
  await queuedAfter(13, count);
  expect(reservedBytes()).toBeLessThan(count > 3 ? 2 * MIB : 40 * KIB);
  agent.write(Buffer.concat([members[0].subarray(-8), members[1]]));
  await queuedAfter(13, 2 * count);
  await pass(200);
  expect(reservedBytes()).toBeGreaterThan(0);
  expect(await agent.end(members[2])).toMatchObject({ status: 202, body: { accepted: 3 * count } });
  expect(documentsIn(takeSent(bindings))).toBe(3 * count);
});

test('the complete lines of a gzip body that breaks off are queued', async () => {
  stopTime();
  const unfinished = gzipSync(`${ndjson([metadata(), span()])}{"span":`, { finishFlush: constants.Z_SYNC_FLUSH });
  const agent = open(testEnv(), BACKEND, unfinished);
  await pass(1);
  agent.fail();
  expect((await agent.reply).body).toEqual({
    accepted: 1,
    errors: [{ message: expect.stringContaining('broke off') }],
  });
});

test('past the ceiling a complete request is still taken, and an open one keeps what it has sent', async () => {
  stopTime();
  const bindings = testEnv();
  const others = [fill(56 * MIB, 'quiet'), fill(4 * MIB, 'streaming')];
  expect((await whole(bindings, BACKEND, [metadata(), span()])).status).toBe(202);
  const agent = open(bindings, BACKEND, ndjson([metadata(), span()]));
  await pass(12);
  expect(await agent.reply).toMatchObject({ status: 503, body: { accepted: 1 } });
  for (const reservation of others) reservation.release();
});

test.each([
  [RUM, {}, 400],
  ['/v1/traces', { 'content-type': 'application/json' }, 503],
])('stalled requests to %s keep to the quota of their address, and are ended', async (path, headers, status) => {
  stopTime();
  const bindings = unlimited();
  const stalled = times(300, () => open(bindings, path, '{', { ...from(1), ...headers }).reply);
  await pass(2);
  expect(reservedBytes()).toBeLessThanOrEqual(3 * MIB);
  const slow = open(bindings, RUM, ndjson([rumMetadata()]), from(2));
  await pass(5);
  expect((await slow.end(ndjson([span()]))).status).toBe(202);
  await pass(4);
  expect(await stalled[0]).toMatchObject({ status });
  expect(JSON.stringify((await stalled[0]).body)).toContain('nothing arrived for 10 s');
  await Promise.all(stalled);
});

test('a browser that sends a byte now and then is ended after a minute', async () => {
  stopTime();
  const browser = open(unlimited(), RUM, ndjson([rumMetadata()]), from(1));
  for (let turn = 0; turn < 8; turn++) await pass(8).then(() => browser.write('\n'));
  expect((await browser.reply).body.errors[0].message).toContain('it took over 60 s');
});

test('open anonymous requests that grow keep to the anonymous quota, and complete ones are still taken', async () => {
  stopTime();
  const bindings = unlimited();
  const browsers = times(150, (n) => open(bindings, RUM, ndjson([rumMetadata()]), from(n)));
  await pass(0.1);
  for (const browser of browsers) browser.write(`${' '.repeat(200_000)}`);
  await pass(0.5);
  await vi.waitFor(() => expect(reservedBytes()).toBeLessThanOrEqual(10 * MIB), 30_000);
  expect(reservedBytes()).toBeGreaterThan(5 * MIB);
  expect((await whole(bindings, RUM, [rumMetadata(), span()], from(200))).status).toBe(202);
  vi.setTimerTickMode('nextTimerAsync');
  await Promise.all(browsers.map(({ reply }) => reply));
});

test("a browser's request makes the same messages whether or not memory is tight", async () => {
  const frames = (n) =>
    times(30, (at) => ({ filename: 'a.js', abs_path: `https://shop.example/${n % 4}.js`, lineno: 1, colno: at }));
  const errors = times(160, (n) => error({ exception: { message: 'm', stacktrace: frames(n) } }));
  const bindings = testEnv({ SOURCEMAP_WAIT_SECONDS: '120' });
  async function messages() {
    const lines = errors.flatMap((each, n) => [each, span({ id: `${n}` })]);
    expect((await whole(bindings, RUM, [rumMetadata({ version: '1' }), ...lines])).body).toEqual({ accepted: 320 });
    return takeSent(bindings).map((body) => documentsIn([body]));
  }
  const alone = await messages();
  const others = fill(40 * MIB, 'quiet');
  expect(await messages()).toEqual(alone);
  others.release();
});
