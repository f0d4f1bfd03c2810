import { evictDurableObject, runDurableObjectAlarm, runInDurableObject } from 'cloudflare:test';
import { env } from 'cloudflare:workers';
import { describe, expect, test, vi } from 'vitest';
import { newId } from '../../src/platform/ids.ts';
import { DAY, HOUR, MIB } from '../../src/platform/units.ts';
import { decodeEnvelope } from '../../src/queue/envelope.ts';
import { uncombined } from '../../src/rollups/envelope-sums.ts';
import { PartialSums } from '../../src/rollups/partial-sums.ts';
import { mergeRollups } from '../../src/rollups/shard.ts';
import { counts, emitted, inDataset, inShard, NOW } from '../storage/objects.ts';
import { draftsOf } from '../support/documents.ts';
import { metadata, span, times, transaction } from '../support/events.ts';
import { call, consume, post, takeSent, testEnv } from '../support/in-workerd.ts';

const DUE = NOW + 70_000;

const request = (fields) => transaction({ timestamp: NOW * 1000, ...fields });

function envelopeOf(service, events = [request()], anonymous = undefined) {
  const sums = new PartialSums();
  for (const draft of draftsOf(events)) {
    draft.document.service = { name: service };
    sums.add(draft);
  }
  return { id: newId(), service, anonymous, sums: sums.serialise() };
}

const add = (store, envelopes, at = NOW) => store.add(envelopes.map(uncombined), at);
const countsByService = (documents) =>
  inDataset(documents, 'service_transaction.1m').map(({ service, _doc_count }) => [service?.name, _doc_count]);

test('counts an envelope once and loses nothing across restarts, and a late event makes a further document', async () => {
  const envelope = envelopeOf(
    'shop',
    times(3, () => request()),
  );
  await inShard('restarted', (store) => add(store, [envelope, envelope]));
  await inShard('restarted', (store) => add(store, [envelope]));
  expect(await inShard('restarted', (store) => emitted(store, DUE - 1))).toEqual([]);
  const minute = await inShard('restarted', (store) => emitted(store, DUE));
  expect([minute.length, counts(minute, 'transaction.1m')]).toEqual([3, [3]]);

  await inShard('restarted', (store) => add(store, [envelope, envelopeOf('shop')], NOW + 120_000));
  const rest = await inShard('restarted', (store) => emitted(store, NOW + HOUR));
  expect(['1m', '10m', '60m'].map((interval) => counts(rest, `transaction.${interval}`))).toEqual([[1], [4], [4]]);

  await inShard('restarted', async (store) => {
    await store.sweep(NOW + 5 * DAY);
    add(store, [envelope], NOW + 5 * DAY);
    expect(await emitted(store)).toEqual([]);
  });
});

test('keeps closed windows, under the same id, until they have been queued', () =>
  inShard('outbox', async (store) => {
    const ids = [];
    add(store, [envelopeOf('shop'), envelopeOf('web')]);
    store.close(DUE);
    await expect(store.outbox.drain((id) => Promise.reject(new Error(ids.push(id))))).rejects.toThrow();
    expect(store.nextDue(DUE)).toBe(DUE + 60_000);
    await store.outbox.drain(async (id) => ids.push(id));
    expect(ids).toEqual([ids[0], ids[0]]);
  }));

test('any service name has roll-ups of its own', () =>
  inShard('names', async (store) => {
    const names = ['a/b', 'a/c', 'a', 'a.b', '_other', 'overflow', '__proto__', '"', '\u{10ffff}x', 'a\0b', '\ud800'];
    for (const _ of [1, 2]) {
      add(
        store,
        names.map((name) => envelopeOf(name)),
      );
      store.close(NOW);
    }
    const documents = await emitted(store);
    expect(countsByService(documents).sort()).toEqual(names.map((name) => [name, 2]).sort());
    expect(documents.filter(({ metricset }) => metricset.samples)).toEqual([]);
  }));

test('a long journal is merged over several calls into the same documents', () =>
  inShard('behind', async (store) => {
    add(store, [envelopeOf('a'), envelopeOf('b')]);
    add(store, [envelopeOf('a')], NOW + 20_000);
    let calls = 1;
    while (store.close(DUE, 1)) calls++;
    expect(calls).toBeGreaterThan(2);
    expect(countsByService(await emitted(store, DUE)).sort()).toEqual([
      ['a', 2],
      ['b', 1],
    ]);
  }));

test('a shard stops merging while its outbox is full, and loses nothing', () =>
  inShard(
    'queue down',
    async (store) => {
      add(store, [envelopeOf('first')]);
      store.close(DUE);
      add(store, [envelopeOf('second')]);
      expect([countsByService(await emitted(store)), countsByService(await emitted(store))]).toEqual([
        [['first', 1]],
        [['second', 1]],
      ]);
    },
    { outbox: 1 },
  ));

test.each([
  ['an agent', undefined],
  ['a browser', true],
])("%s's backlog keeps its names and minutes across restarts", async (name, anonymous) => {
  const minuteAgo = (ago) => NOW - 5000 - (1 + ago) * 60_000;
  const backlog = (hour) =>
    times(1200, (at) =>
      request({ name: `GET /${at % 20}`, timestamp: minuteAgo(hour * 60 + Math.floor(at / 20)) * 1000 }),
    );
  for (const hour of [1, 0]) {
    await inShard(name, (store) => [
      add(store, [envelopeOf('late', backlog(hour), anonymous)], NOW + 20_000),
      store.close(NOW),
    ]);
  }
  const groups = inDataset(await inShard(name, (store) => emitted(store, DUE)), 'transaction.1m');
  const expected = times(2400, (at) => `${new Date(minuteAgo(Math.floor(at / 20))).toISOString()} GET /${at % 20} 1`);
  expect(groups.map((group) => `${group['@timestamp']} ${group.transaction.name} ${group._doc_count}`).sort()).toEqual(
    expected.sort(),
  );
});

describe('anonymous callers', () => {
  test("cannot use up a backend's groups, even under its name", () =>
    inShard('groups', async (store) => {
      add(store, [
        envelopeOf(
          'checkout',
          times(1600, (page) => request({ name: `/page/${page}` })),
          true,
        ),
      ]);
      store.close(NOW);
      add(store, [envelopeOf('checkout', [request({ name: 'POST /pay' })])]);
      const names = inDataset(await emitted(store), 'transaction.60m').map(({ transaction }) => transaction.name);
      expect([names.length, names.includes('POST /pay')]).toEqual([1502, true]);
    }));

  test("cannot take a backend's place among the services, and give theirs up when the hour closes", () =>
    inShard('crowded', async (store) => {
      add(
        store,
        times(255, (name) => envelopeOf(`invented-${name}`, undefined, true)),
      );
      store.close(NOW);
      add(store, [envelopeOf('payments')]);
      const byService = new Map(countsByService(await emitted(store, NOW + HOUR)));
      expect([byService.size, byService.get('_other'), byService.get('payments')]).toEqual([252, 5, 1]);
      add(store, [envelopeOf('web', undefined, true)], NOW + HOUR);
      expect(countsByService(await emitted(store))).toEqual([['web', 1]]);
    }));

  test('cannot use up the allowance for merging', () =>
    inShard('allowance', async (store) => {
      add(
        store,
        times(50, (name) => envelopeOf(`invented-${name}`, undefined, true)),
      );
      add(store, [envelopeOf('payments')]);
      expect(store.close(DUE, 10_000)).toBe(true);
      const services = [];
      await store.outbox.drain(async (_, windows) => services.push(...windows.map(({ service }) => service)));
      expect(services).toContain('payments');
    }));

  test("lose their sums to a shard that is far behind, where a backend's are refused and come again", () =>
    inShard(
      'far behind',
      async (store) => {
        const second = envelopeOf('shop');
        for (const _ of [1, 2]) add(store, [envelopeOf('web', undefined, true)]);
        add(store, [envelopeOf('shop')]);
        expect(() => add(store, [second])).toThrow('too far behind');
        store.close(NOW);
        add(store, [second]);
        expect(countsByService(await emitted(store)).sort()).toEqual([
          ['shop', 2],
          ['web', 1],
        ]);
      },
      { trustedJournal: 1, anonymousJournal: 1 },
    ));
});

describe('sums that cannot be merged', () => {
  const exit = span({ timestamp: NOW * 1000, context: { destination: { service: { resource: 'mysql' } } } });
  const good = () => envelopeOf('shop', [request(), exit]);

  test('cost no other envelope its sums, whichever value is wrong', () =>
    inShard('damaged', async (store) => {
      const { sums } = envelopeOf('other', [request(), exit]);
      const values = [...sums.matchAll(/"[^"]*"|[\d.]+|\[[^[\]]*\]|\{[^{}]*\}/g), ...sums.matchAll(/"[^"]*"|[\d.]+/g)];
      const wrong = ['null', '-1', '1e999', '9e15', '"x"', '[]', '{}', '{"a":"x","a.b":1}', '"__proto__.polluted"'];
      const texts = values.flatMap(({ 0: value, index }) =>
        wrong.map((instead) => sums.slice(0, index) + instead + sums.slice(index + value.length)),
      );
      const damaged = [...texts, '', 'null', '[]', sums.slice(0, 50), `${sums}\n`, '['.repeat(100_000)];
      vi.spyOn(console, 'warn').mockImplementation(() => {});
      add(store, [good(), ...damaged.map((text) => ({ ...good(), sums: text })), good()]);
      const documents = await emitted(store);
      vi.restoreAllMocks();
      expect(new Map(countsByService(documents)).get('shop')).toBe(2);
      expect(JSON.stringify(documents)).not.toMatch(/null|polluted":/);
      expect([store.nextDue(NOW), {}.polluted]).toEqual([undefined, undefined]);
    }));

  test('stored damage costs only the text that it is in', () =>
    inShard('rotten', async (store, { sql }) => {
      add(store, [envelopeOf('shop'), envelopeOf('web')]);
      store.close(NOW);
      add(store, [envelopeOf('web')]);
      sql.exec("UPDATE texts_v2 SET bytes = x'00' WHERE key LIKE '%shop%' OR key LIKE 'journal%'");
      expect([countsByService(await emitted(store)), store.nextDue(NOW)]).toEqual([[['web', 1]], undefined]);
    }));
});

describe('handing a batch over', () => {
  const SHARDS = times(8, (position) => `shard-${position}`);
  const relay = () => env.ROLLUP_SHARDS.getByName('relay');
  const fromServices = (count, services) => times(count, (position) => envelopeOf(`service-${position % services}`));

  async function emittedByAll(dueBy) {
    const documents = [];
    for (const name of SHARDS) {
      documents.push(...(await inShard(name, (store) => emitted(store, dueBy))));
      await evictDurableObject(env.ROLLUP_SHARDS.getByName(name));
    }
    return documents;
  }
  const total = async () => {
    await relay().passOn();
    return counts(await emittedByAll(), 'transaction.60m').reduce((sum, count) => sum + count, 0);
  };

  test('a small batch takes one call, and its sums are in time for their minute', async () => {
    const bindings = testEnv();
    await mergeRollups(bindings, fromServices(30, 30));
    expect(bindings.platform.calls).toEqual({ 'ROLLUP_SHARDS.hold': 1 });
    vi.setSystemTime(DUE + 500);
    await runDurableObjectAlarm(relay());
    expect(counts(await emittedByAll(DUE), 'transaction.1m')).toEqual(times(30, () => 1));
    expect(await runDurableObjectAlarm(relay())).toBe(false);
    await total();
  });

  test("a busy service's batch is added up first, and an envelope that comes again in another counts once", async () => {
    const parcels = [];
    const bindings = testEnv({ onCall: (name, [sent]) => name.endsWith('.add') && parcels.push(sent.length) });
    const envelopes = fromServices(110, 1);
    await mergeRollups(bindings, envelopes.slice(0, 100));
    await mergeRollups(bindings, [...envelopes.slice(95), envelopes[109]]);
    expect([parcels, await total()]).toEqual([[1, 1, 10], 110]);
  });

  test('damaged and oversize sums are not asked for again', async () => {
    const spoilt = ['{', 'x'.repeat(5 * MIB)].map((sums) => ({ ...envelopeOf('service-0'), sums }));
    expect((await mergeRollups(testEnv(), [...spoilt, ...fromServices(4, 1)])).size).toBe(0);
    expect(await total()).toBe(4);
  });

  test('each envelope counts once while calls fail, lose their answer, or meet a reset or a full object', async () => {
    const faults = { ROLLUP_SHARDS: { before: 0.08, after: 0.12, reset: 0.1, overloaded: 0.05, full: 0.05 } };
    const bindings = testEnv({ seed: 5, faults });
    let [again, repeats] = [[], 0];
    for (let batch = 0; batch < 12 || again.length; batch++) {
      const envelopes = [...again, ...(batch < 12 ? fromServices(batch % 3 ? 10 : 70, 10) : [])];
      const failed = await mergeRollups(bindings, envelopes);
      again = envelopes.filter(({ id }) => failed.has(id));
      repeats += again.length;
    }
    expect(repeats).toBeGreaterThan(20);
    expect(await total()).toBe(4 * 70 + 8 * 10);
  });

  test('the relay keeps what a shard did not take, and what came meanwhile', () =>
    inShard('holding', async ({ relay }) => {
      const [taken, refused, meanwhile] = fromServices(3, 3);
      relay.hold([taken, refused], NOW);
      expect(await relay.passOn(async () => relay.hold([meanwhile], NOW) && new Set([refused.id]))).toBe(1);
      const sent = [];
      await relay.passOn(async (envelopes) => sent.push(...envelopes) && new Set());
      expect([sent, relay.isEmpty]).toEqual([[meanwhile, refused], true]);
      expect([relay.hold([{ ...taken, sums: 'x'.repeat(8 * MIB) }], NOW), relay.hold([taken], NOW)]).toEqual([
        true,
        false,
      ]);
    }));
});

test('an alarm is set for when the minute is due, and stays set while anything is open', async () => {
  const shard = env.ROLLUP_SHARDS.getByName('alarmed');
  await shard.add([uncombined(envelopeOf('alarmed'))]);
  expect(await runInDurableObject(shard, (_, { storage }) => storage.getAlarm())).toBe(
    Date.parse('2040-01-02T03:04:18Z'),
  );
  expect([await runDurableObjectAlarm(shard), await runDurableObjectAlarm(shard)]).toEqual([true, true]);
  vi.useRealTimers();
  await shard.emit(Number.POSITIVE_INFINITY);
  expect([await runDurableObjectAlarm(shard), await runDurableObjectAlarm(shard)]).toEqual([true, false]);
});

test('a flush emits all three intervals at once, through the queue, with what the relay holds', async () => {
  vi.useRealTimers();
  const bindings = testEnv();
  for (const name of ['flushed', 'also']) await post(bindings, [metadata({ name }), transaction({ sampled: false })]);
  await consume(bindings, takeSent(bindings));
  expect(bindings.platform.calls['ROLLUP_SHARDS.hold']).toBe(1);
  await call(bindings, '/admin/rollups/flush', { method: 'POST' });
  await expect
    .poll(async () => (await call(bindings, '/admin/events?kind=rollup&service=flushed')).body.events, {
      timeout: 20_000,
    })
    .toHaveLength(9);
});

test('ROLLUPS=false sums nothing', async () => {
  const bindings = testEnv({ ROLLUPS: 'false' });
  await post(bindings, [metadata(), transaction()]);
  expect(takeSent(bindings).map((body) => decodeEnvelope(body).sums)).toEqual([undefined]);
});
