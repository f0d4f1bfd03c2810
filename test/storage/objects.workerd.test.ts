import { evictDurableObject, runInDurableObject } from 'cloudflare:test';
import { env } from 'cloudflare:workers';
import { describe, expect, test, vi } from 'vitest';
import { newId } from '../../src/platform/ids.ts';
import { DAY, HOUR, MIB, MINUTE } from '../../src/platform/units.ts';
import { uncombined } from '../../src/rollups/envelope-sums.ts';
import { Journal } from '../../src/storage/journal.ts';
import { SeenIds } from '../../src/storage/seen-ids.ts';
import { TextTable } from '../../src/storage/text-table.ts';
import { asStored } from '../support/documents.ts';
import { times } from '../support/events.ts';
import { seededRandom } from '../support/random.ts';
import formatOne from './format-1-objects.json' with { type: 'json' };
import formatTwo from './format-2-objects.json' with { type: 'json' };
import { counts, emitted, inShard, NOW } from './objects.ts';

const inStorage = (name, use) =>
  runInDurableObject(env.ROLLUP_SHARDS.getByName(name), (_, { storage }) => use(storage));

function see(seen, ids, now) {
  seen.remember([...seen.unseen(ids).values()].join(''));
  seen.save(now);
}

describe('seen ids', () => {
  test.each([
    ['of now', NOW],
    ['from years ago', NOW - 3000 * DAY],
    ['from the far future', 36 ** 9 - 1],
    ['without a time', 0],
  ])('an id %s is remembered for five days from its arrival, and is gone after six', (name, time) =>
    inStorage(name, async (storage) => {
      const id = newId(time);
      // The last moment of a generation is the worst.
      const arrival = Math.ceil(NOW / (12 * HOUR)) * 12 * HOUR - 1;
      see(new SeenIds(storage), [id], arrival);
      const isKnownAfter = async (delay) => {
        const seen = new SeenIds(storage);
        see(seen, [newId(time)], arrival + delay);
        await seen.sweep(arrival + delay);
        return !seen.unseen([id]).size;
      };
      const known = [];
      for (const delay of [HOUR, DAY, 5 * DAY, 6 * DAY]) known.push(await isKnownAfter(delay));
      expect(known).toEqual([true, true, true, false]);
    }),
  );

  // Deployed objects hold keys that were made this way, so it must not change.
  test('a key is the second of the id and the start of its SHA-256', () =>
    inStorage('key', (storage) => {
      expect([...new SeenIds(storage).unseen(['0s6u8ylfsabc-0']).values()]).toEqual(['83abfb7554eae21c44ed']);
    }));

  test('agree with a plain set, whatever the times in them, and no page grows large', () =>
    inStorage('model', (storage) => {
      const random = seededRandom(7);
      const [model, all] = [new Set(), []];
      const timeFor = [(now) => now - random.below(5000), () => 12_345, () => random.below(36 ** 9)];
      for (let round = 0; round < 12; round++) {
        const now = NOW + round * 3 * HOUR;
        const seen = new SeenIds(storage);
        const fresh = times(600, () => newId(random.pick(timeFor)(now)).slice(0, 9) + random.hex(16));
        all.push(...fresh);
        const asked = [...new Set([...fresh, ...times(200, () => random.pick(all))])];
        expect([...seen.unseen(asked).keys()]).toEqual(asked.filter((id) => !model.has(id)));
        see(seen, asked, now);
        for (const id of asked) model.add(id);
      }
      expect(new SeenIds(storage).unseen(all).size).toBe(0);
      expect(storage.sql.exec('SELECT max(length(keys)) AS most FROM seen_v2').one().most).toBeLessThanOrEqual(10_000);
    }));

  test('an object that is too large forgets its oldest ids, and only as many as it must', () =>
    inStorage('large', async (storage) => {
      const seen = new SeenIds(storage, 250_000);
      const hours = times(12, (hour) => times(2500, (position) => newId(NOW + hour * HOUR + position * 100)));
      for (const [hour, ids] of hours.entries()) {
        see(seen, ids, NOW + hour * HOUR);
        await seen.sweep(NOW + hour * HOUR);
        expect(storage.sql.databaseSize).toBeLessThanOrEqual(250_000);
      }
      expect([seen.unseen(hours[0]).size, seen.unseen(hours.slice(-4).flat()).size]).toEqual([2500, 0]);
    }));
});

test('a text larger than a row is read back whole, and leaves nothing behind when it shrinks', () =>
  inStorage('texts', (storage) => {
    const [texts, long] = [new TextTable(storage.sql), seededRandom(1).hex(5 * MIB)];
    texts.set('key', long);
    expect([texts.get('key') === long, texts.extend('key', 'more')]).toEqual([true, false]);
    texts.set('key', 'short');
    expect([texts.extend('key', ' and more'), texts.get('key')]).toEqual([true, 'short and more']);
  }));

test('a record that arrives while a page is being worked on outlives that page', () =>
  inStorage('journal', (storage) => {
    const journal = new Journal(new TextTable(storage.sql), 'j/');
    journal.append({ at: 1 });
    const pages = journal.oldestPages();
    expect(journal.read(pages)).toEqual([{ at: 1 }]);
    journal.append({ at: 2 });
    journal.remove(pages);
    expect(journal.read(journal.oldestPages())).toEqual([{ at: 2 }]);
    journal.remove(journal.oldestPages());
    journal.append({ at: 3 });
    journal.remove(pages);
    expect([...journal.newestFirst()]).toEqual([{ at: 3 }]);
  }));

// The fixture is a dump of what the objects of commit 21b62ec stored, with what that commit's code then answered.
async function install(stub, { kv, tables }, { keepsNewer = false, at = formatOne.madeAt } = {}) {
  vi.setSystemTime(at);
  await runInDurableObject(stub, async (_, { storage }) => {
    if (!keepsNewer) await storage.deleteAll();
    for (const [key, value] of Object.entries(kv)) storage.kv.put(key, value);
    for (const { name, create, rows } of tables) {
      storage.sql.exec(create);
      for (const row of rows) {
        const values = row.map((value) => (value?.base64 ? Buffer.from(value.base64, 'base64') : value));
        storage.sql.exec(`INSERT INTO ${name} VALUES (${row.map(() => '?')})`, ...values);
      }
    }
  });
  await evictDurableObject(stub);
}

const inOrder = (list) => list.map(({ observer, ...rest }) => JSON.stringify(rest)).sort();

describe('state of format 1', () => {
  const { ledger, shard, madeAt } = formatOne;

  const tablesOf = (stub) =>
    runInDurableObject(stub, (_, { storage }) =>
      storage.sql
        .exec("SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT GLOB '_cf*' ORDER BY name")
        .toArray()
        .map(({ name }) => name),
    );

  test('a ledger opens whole, counts nothing again, and sheds its old tables', async () => {
    const stub = env.LEDGER.getByName('old');
    await install(stub, ledger.state);
    for (const _ of ['as upgraded', 'after a restart']) {
      await stub.record(ledger.entries);
      expect(await stub.status()).toMatchObject(ledger.status);
      expect(await stub.history(5, 1)).toMatchObject({ ...ledger.history, pending: [0, 0, 0, 0, 2] });
      expect([await stub.misses(50), await stub.lastCron()]).toEqual([ledger.misses, ledger.lastCron]);
      await evictDurableObject(stub);
    }
    vi.setSystemTime(madeAt + 4.9 * DAY);
    await stub.tick(Date.now());
    await stub.record(ledger.entries);
    expect((await stub.status()).totals).toMatchObject(ledger.status.totals);
    await stub.tick(madeAt + 6 * DAY);
    expect(await tablesOf(stub)).toEqual(['seen_v2', 'texts_v2']);
  });

  test('what a rolled-back release counted is added on the next upgrade', async () => {
    const stub = env.LEDGER.getByName('rolled back');
    await stub.record([{ id: newId(), service: 'shop', tally: { received: 100 } }]);
    // Format 1 refuses any number but its own here.
    expect(await runInDurableObject(stub, (_, { storage }) => storage.kv.get('format'))).toBeUndefined();
    await install(stub, ledger.state, { keepsNewer: true });
    expect((await stub.status()).totals.received).toBe(100 + ledger.status.totals.received);
  });

  test("a shard's journal, windows and outbox give the same documents, and its envelopes do not count again", async () => {
    await install(env.ROLLUP_SHARDS.getByName('old'), shard.state);
    const outboxId = shard.state.tables
      .flatMap(({ rows }) => rows)
      .find(([key]) => /^outbox/.test(key))[0]
      .slice(7);
    const documents = await inShard('old', async (store) => {
      expect(store.nextDue(madeAt)).toBeLessThan(madeAt + MINUTE);
      expect(store.add(shard.envelopes.map(uncombined), madeAt)).toEqual([]);
      expect(store.close(madeAt, 1)).toBe(true);
      while (store.close(madeAt));
      await expect(store.outbox.drain((id) => Promise.reject(new Error(id)))).rejects.toThrow(outboxId);
      return emitted(store);
    });
    expect(inOrder(asStored(documents))).toEqual(inOrder(shard.documents));
    expect(counts(documents, 'transaction.60m')).toEqual([3]);
  });

  test('a format that is newer than this release is refused', () =>
    inShard('newer', (store, storage) => {
      storage.kv.put('format', 3);
      expect(() => new store.constructor(storage)).toThrow('stored in format 3');
    }));
});

describe('state of format 2, as commit 0bbc509 wrote it', () => {
  const { ledger, shard, madeAt } = formatTwo;

  test("a ledger's snapshot and journal open whole, and count nothing again", async () => {
    const stub = env.LEDGER.getByName('format 2');
    await install(stub, ledger.state, { at: madeAt });
    expect(await stub.lastCron()).toBe(ledger.lastCron);
    for (const _ of ['as upgraded', 'from a new snapshot']) {
      await stub.record(ledger.entries);
      expect(await stub.status()).toMatchObject(ledger.status);
      expect(await stub.history(5, 1)).toMatchObject(ledger.history);
      expect(await stub.misses(50)).toMatchObject(ledger.misses);
      await stub.tick(madeAt);
      await evictDurableObject(stub);
    }
  });

  test("a shard's journal, windows, outbox and relay give the same documents, and count nothing again", async () => {
    await install(env.ROLLUP_SHARDS.getByName('format 2'), shard.state, { at: madeAt });
    const relayed = [];
    const documents = await inShard('format 2', async (store) => {
      await store.relay.passOn(async (envelopes) => relayed.push(...envelopes) && new Set());
      store.add(shard.envelopes.map(uncombined), madeAt);
      return emitted(store);
    });
    expect([inOrder(asStored(documents)), relayed]).toEqual([inOrder(shard.documents), shard.relayed]);
    expect(counts(documents, 'transaction.60m').sort()).toEqual([1, 3]);
  });
});
