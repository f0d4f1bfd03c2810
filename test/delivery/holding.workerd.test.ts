// Errors that are held in the queue for their source maps.
import { afterEach, expect, test, vi } from 'vitest';
import { decodeEnvelope, encodeEnvelope } from '../../src/queue/envelope.ts';
import { APP, namedMap, upload } from '../sourcemaps/bindings.ts';
import { error, RUM, rumMetadata, transaction } from '../support/events.ts';
import { call, consume, ledgerOf, post, takeSent } from '../support/in-workerd.ts';
import { LAST_ATTEMPT, withCluster } from './shorthands.ts';

afterEach(() => vi.useRealTimers());

const thrown = (message = 'boom') =>
  error({ exception: { message, stacktrace: [{ filename: 'app.js', abs_path: APP, lineno: 1, colno: 11 }] } });
const send = (bindings, name, events, version = '1') =>
  post(bindings, [rumMetadata({ name, version }), ...events], RUM);
const deliver = (bindings, options) => consume(bindings, takeSent(bindings), options);
const errorsIn = ({ stored }) => [...stored.values()].flatMap(({ document }) => document.error ?? []);
const filesIn = (cluster) => errorsIn(cluster).map(({ exception }) => exception[0].stacktrace[0].filename);
const heldNow = async (bindings) => (await call(bindings, '/admin/status')).body.held.source_map;

test.each([
  ['DB', '1'],
  ['DB', ''],
  ['BUCKET.get', '1'],
  ['BUCKET.get', ''],
])('an error is mapped once %s works again, and nothing waits with it (version "%s")', async (name, version) => {
  const service = `passing ${name.slice(0, 2)}${version}`;
  await upload(service, namedMap('cart.ts'), { version, bundle: '/app-4f9c2a7b1e.js' });
  const { cluster, bindings } = withCluster({ faults: { [name]: 'before' } });
  const event = JSON.parse(JSON.stringify(thrown()).replace('/app.js', '/app-4f9c2a7b1e.js'));
  await send(bindings, service, [event, transaction()], version || null);
  await deliver(bindings);
  expect([cluster.stored.size, await heldNow(bindings)]).toEqual([1, 1]);
  bindings.platform.faults = {};
  const held = takeSent(bindings);
  for (const _ of ['first', 'again']) await consume(bindings, held);
  expect([filesIn(cluster), bindings.sent, await heldNow(bindings)]).toEqual([['cart.ts'], [], 0]);
  expect((await ledgerOf(bindings, service)).totals).toMatchObject({ indexed: 2, held: 1, released: 1, pending: 0 });
});

test('an error whose map stays unreadable is stored with the reason after five minutes', async () => {
  const { cluster, bindings } = withCluster({ faults: { DB: 'before' } });
  await send(bindings, 'lasting', [thrown()]);
  vi.useFakeTimers({ toFake: ['Date'] });
  const startedAt = Date.now();
  while (bindings.sent.length) {
    vi.setSystemTime(Date.now() + (bindings.sent[0].delaySeconds ?? 0) * 1000);
    await deliver(bindings);
  }
  expect((Date.now() - startedAt) / 60_000).toBeCloseTo(5, 0);
  expect(errorsIn(cluster)).toMatchObject([
    { exception: [{ stacktrace: [{ sourcemap: { error: expect.stringContaining('D1 failed') } }] }] },
  ]);
});

test('an error that waited has the group of one that did not, and is masked', async () => {
  const { cluster, bindings } = withCluster({ SOURCEMAP_WAIT_SECONDS: '600' });
  const rejection = thrown('Unhandled promise rejection: https://api.example/cart?token=s3cret failed');
  await send(bindings, 'grouped', [rejection]);
  await deliver(bindings);
  await upload('grouped', namedMap('cart.ts'));
  await send(bindings, 'grouped', [rejection]);
  await deliver(bindings);
  const [first, second] = errorsIn(cluster);
  expect(first).toEqual(second);
  expect([filesIn(cluster), first.exception[0].message]).toEqual([
    ['cart.ts', 'cart.ts'],
    expect.stringContaining('token=[REDACTED]'),
  ]);
});

test('a released error is parked like any other, while its neighbour goes on waiting', async () => {
  const { cluster, bindings } = withCluster({ SOURCEMAP_WAIT_SECONDS: '600' });
  const other = JSON.parse(JSON.stringify(thrown()).replace('/app.js', '/other.js'));
  await send(bindings, 'neighbours', [thrown(), other]);
  await upload('neighbours', namedMap('cart.ts'));
  cluster.isDown = true;
  await deliver(bindings);
  await deliver(bindings, LAST_ATTEMPT);
  cluster.isDown = false;
  await upload('neighbours', namedMap('other.ts'), { bundle: '/other.js' });
  await call(bindings, '/admin/parked/replay', { method: 'POST' });
  await deliver(bindings);
  expect([filesIn(cluster).sort(), cluster.written]).toEqual([['cart.ts', 'other.ts'], 2]);
  expect((await ledgerOf(bindings, 'neighbours')).totals).toMatchObject({ indexed: 2, parked: 1, pending: 0 });
});

test('an envelope that release 0.1.0 marked with awaitsMapsUntil still waits, and is mapped', async () => {
  const { cluster, bindings } = withCluster({ SOURCEMAP_WAIT_SECONDS: '600' });
  await send(bindings, 'earlier', [thrown()]);
  const { header, ...rest } = decodeEnvelope(takeSent(bindings)[0]);
  const earlier = { ...header, hold: undefined, awaitsMapsUntil: Date.now() + 600_000 };
  await consume(bindings, [encodeEnvelope({ ...rest, header: earlier })]);
  expect(cluster.stored.size).toBe(0);
  await upload('earlier', namedMap('cart.ts'));
  await deliver(bindings);
  expect([filesIn(cluster), bindings.sent]).toEqual([['cart.ts'], []]);
});
