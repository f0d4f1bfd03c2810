import { evictDurableObject } from 'cloudflare:test';
import { env } from 'cloudflare:workers';
import { expect, test, vi } from 'vitest';
import { ledgerOf } from '../../src/ledger/ledger.ts';
import { reportUnqueued } from '../../src/ledger/unqueued-counts.ts';
import { newId } from '../../src/platform/ids.ts';
import { DAY, HOUR, MINUTE } from '../../src/platform/units.ts';
import { NOW } from '../storage/objects.ts';
import { times } from '../support/events.ts';
import { testEnv } from '../support/in-workerd.ts';

const entry = (service, tally = { received: 1 }, more = {}) => ({ id: newId(), service, tally, ...more });
const invented = (count) => times(count, (name) => entry(`invented-${name}`, undefined, { anonymous: true }));
const receivedBy = async (ledger) =>
  new Map((await ledger.status()).services.map(({ service, totals }) => [service, totals.received]));

async function tickAt(ledger, time) {
  vi.setSystemTime(time);
  await ledger.tick(time);
}

test('counts an entry once through repeats, restarts and snapshots, for five days', async () => {
  const ledger = env.LEDGER.getByName('once');
  const entries = times(3, () => entry('shop'));
  await ledger.record([...entries, ...entries]);
  const steps = [
    () => evictDurableObject(ledger),
    () => tickAt(ledger, NOW + MINUTE),
    () => evictDurableObject(ledger),
    () => tickAt(ledger, NOW + 5 * DAY),
  ];
  for (const step of steps) {
    await step();
    entries.push(entry('shop'));
    await ledger.record(entries.slice(0, -1));
    await ledger.record(entries);
    expect((await ledger.status()).totals.received).toBe(entries.length);
  }
});

test('counts each entry once while calls fail, lose their answer, or meet a reset or a full object', async () => {
  const faults = { 'LEDGER.record': { before: 0.1, after: 0.15, reset: 0.15, overloaded: 0.1, full: 0.1 } };
  const bindings = testEnv({ seed: 3, faults });
  let failures = 0;
  for (let batch = 0; batch < 30; batch++) {
    const entries = times(5, () => entry('faulty'));
    const record = () =>
      ledgerOf(bindings)
        .record(entries)
        .catch(() => record(failures++));
    await record();
    if (batch % 7 === 0) await ledgerOf(env).tick(NOW);
  }
  expect(failures).toBeGreaterThan(10);
  expect((await receivedBy(ledgerOf(env))).get('faulty')).toBe(150);
});

test('invented names keep no backend out, and the names of backends keep no browser out', async () => {
  const ledger = env.LEDGER.getByName('quotas');
  await ledger.record(invented(1002));
  await ledger.record(times(1001, (name) => entry(`backend-${name}`)));
  await ledger.record([entry('backend-0', undefined, { anonymous: true })]);
  await evictDurableObject(ledger);
  const received = await receivedBy(ledger);
  expect([received.size, received.get('_other'), received.get('backend-0'), received.get('backend-999')]).toEqual([
    2001, 3, 2, 1,
  ]);
});

test('a name that a backend takes over leaves its place to another browser', async () => {
  const ledger = env.LEDGER.getByName('taken over');
  await ledger.record([...invented(1000), entry('invented-0')]);
  await ledger.record([entry('web', undefined, { anonymous: true })]);
  expect([...(await receivedBy(ledger)).keys()].slice(-1)).toEqual(['web']);
});

test('a quiet name expires: totals stay, no listed count changes, and its place is free', async () => {
  const ledger = env.LEDGER.getByName('quiet');
  await ledger.record([...invented(1001), entry('busy'), entry('waiting', { queued: 2 })]);
  await tickAt(ledger, NOW + 6 * DAY);
  await ledger.record([entry('busy')]);
  const { totals, services } = await ledger.status();
  expect(services).toHaveLength(1003);

  await tickAt(ledger, NOW + 8 * DAY);
  await evictDurableObject(ledger);
  const kept = services.filter(({ service }) => !service.startsWith('invented'));
  expect(await ledger.status()).toMatchObject({ totals, services: kept, expired: { received: 1000 } });
  await ledger.record([entry('web', undefined, { anonymous: true })]);
  expect((await receivedBy(ledger)).get('web')).toBe(1);

  await tickAt(ledger, NOW + 40 * DAY);
  expect(await ledger.status()).toMatchObject({ totals: { pending: 2 }, services: [{ service: '_other' }] });
});

test('any name is its own, and none passes for a stand-in', async () => {
  const ledger = env.LEDGER.getByName('names');
  const names = ['__proto__', 'a/b.c', 'a\0b', '\ud800', ''];
  await ledger.record([...names, '_other'].map((name) => entry(name)));
  await ledger.record([entry('apm-edge.metrics', undefined, { anonymous: true })]);
  await tickAt(ledger, NOW);
  await evictDurableObject(ledger);
  const expected = [...names, '_other (service)', 'apm-edge.metrics (service)'];
  expect(await receivedBy(ledger)).toEqual(new Map(expected.map((name) => [name, 1])));
});

test("a note is one line, and a browser's does not replace a backend's recent one", async () => {
  const ledger = env.LEDGER.getByName('notes');
  const noteAfter = async (message, anonymous) => {
    await ledger.record([entry('shop', undefined, { anonymous, notes: { 'refused:invalid_json': message } })]);
    return (await ledger.status()).services[0].notes['refused:invalid_json'].message;
  };
  expect([await noteAfter('real\n\u001b[2Jcause'), await noteAfter('forged', true)]).toEqual(
    times(2, () => 'real [2Jcause'),
  );
  vi.setSystemTime(NOW + 3 * DAY);
  expect(await noteAfter('later', true)).toBe('later');
});

test("a flood of anonymous misses leaves a trusted caller's listed, and misses expire", async () => {
  const ledger = env.LEDGER.getByName('misses');
  const miss = (bundle, count) => ({ service: 'web', version: '1', bundle, reason: 'no map', count });
  const report = (misses, anonymous) => ledger.record([entry('web', undefined, { misses, anonymous })]);
  await report([miss('real.js', 1), miss('real.js', 2)]);
  await report(
    times(600, (name) => miss(`${name}.js`, 99)),
    true,
  );
  expect((await ledger.misses(50)).misses.at(-1)).toMatchObject({ bundle: 'real.js', count: 3 });
  expect((await ledger.misses(5000)).misses).toHaveLength(501);
  await tickAt(ledger, NOW + 3 * DAY);
  expect(await ledger.misses(50)).toEqual({ misses: [] });
});

test('an amount that is no count spoils nothing', async () => {
  const ledger = env.LEDGER.getByName('absurd');
  await ledger.record([entry('shop', { received: 2, queued: Number.NaN, indexed: '3', parked: -1, novel: 1 })]);
  expect((await ledger.status()).totals).toMatchObject({ received: 2, queued: 0, indexed: 0, parked: 0, pending: 0 });
});

test('history gives what happened in each step, and what was pending at its end', async () => {
  const ledger = env.LEDGER.getByName('history');
  const tallies = { [-HOUR]: { queued: 5 }, 0: { queued: 10 }, [2 * MINUTE]: { indexed: 12 } };
  for (const [delay, tally] of Object.entries(tallies).sort(([a], [b]) => a - b)) {
    await tickAt(ledger, NOW + Number(delay));
    await ledger.record([entry('shop', tally)]);
  }
  expect(await ledger.history(4, 1)).toMatchObject({
    from: '2040-01-02T03:03:00.000Z',
    pending: [5, 15, 15, 3],
    points: [
      { at: '2040-01-02T03:04:00.000Z', service: 'shop', totals: { queued: 10 } },
      { at: '2040-01-02T03:06:00.000Z', service: 'shop', totals: { indexed: 12 } },
    ],
  });
  const pointsAfter = async (delay) => {
    await tickAt(ledger, NOW + delay);
    return (await ledger.history(240, 60)).points.length;
  };
  expect([await pointsAfter(DAY), await pointsAfter(3 * DAY)]).toEqual([2, 0]);
});

test('a long history of many names folds the anonymous ones first', async () => {
  const ledger = env.LEDGER.getByName('long history');
  await ledger.record([...invented(200), entry('shop')]);
  await ledger.tick(NOW);
  const { points } = await ledger.history(240, 1);
  expect([points.length, points[0].service, points.at(-1).totals.received]).toEqual([126, 'shop', 76]);
});

test("requests turned away under invented names do not hide a backend's", async () => {
  const bindings = { LEDGER: { getByName: () => env.LEDGER.getByName('unqueued') } };
  await Promise.all([...invented(1001), entry('backend')].map((counts) => reportUnqueued(bindings, counts)));
  const received = await receivedBy(ledgerOf(bindings));
  expect([received.get('backend'), received.get('apm-edge.unknown')]).toEqual([1, 1]);
});
