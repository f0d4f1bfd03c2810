import { runInDurableObject } from 'cloudflare:test';
import { env } from 'cloudflare:workers';
import { expect, test } from 'vitest';
import { DROP, FROM_ANONYMOUS, HAS_ROOT, IS_DUE, KEEP, KEEP_FOR, WAS_PUT_OFF } from '../../src/sampling/questions.ts';
import { VerdictStore } from '../../src/sampling/verdict-store.ts';
import { Journal } from '../../src/storage/journal.ts';
import { TextTable } from '../../src/storage/text-table.ts';
import { times } from '../support/events.ts';
import { seededRandom } from '../support/random.ts';

const START = Date.parse('2040-01-01T10:00:00Z');
const MINUTE = 60_000;
const DUE = IS_DUE | WAS_PUT_OFF;
const random = seededRandom(1);
const newKeys = (count) => times(count, () => random.below(2 ** 26) * 2 ** 26 + random.below(2 ** 26));

const inShard = (use) =>
  runInDurableObject(env.VERDICT_SHARDS.getByName(crypto.randomUUID()), (_, { storage }) => use(storage));

function ask(store, keys, flags, minute) {
  const now = START + minute * MINUTE;
  const terms = { waitMs: 30_000, ttlMs: 10 * MINUTE, maxKeepPerMinute: 6000, madeAt: now };
  const answers = store.ask(
    { ...terms, keys: Float64Array.from(keys), flags: Uint16Array.from(keys, () => flags) },
    now,
  );
  return { verdicts: [...new Set(answers.verdicts)], forgottenMinute: (answers.forgottenThrough - START) / MINUTE };
}

test('verdicts outlast a restart, then expire from the disk, and the shard says through when', () =>
  inShard((storage) => {
    const store = new VerdictStore(storage);
    const byMinute = times(120, () => newKeys(2000));
    const sizes = byMinute.map((keys, minute) => {
      ask(store, keys, KEEP_FOR.rate, minute);
      return storage.sql.exec('SELECT total(length(bytes)) AS bytes FROM texts_v2').one().bytes;
    });
    expect(Math.max(...sizes.slice(60))).toBeLessThan(1.5 * sizes[25]);
    const restarted = new VerdictStore(storage);
    expect(ask(restarted, byMinute.slice(95).flat(), DUE, 120)).toEqual({ verdicts: [KEEP], forgottenMinute: 94 });
    expect([ask(restarted, byMinute[94], DUE, 120).verdicts, restarted.counts.rate]).toEqual([[DROP], 240_000]);
  }));

test('a full shard forgets its oldest verdicts, and says so', () =>
  inShard((storage) => {
    const store = new VerdictStore(storage, 4000);
    const byMinute = times(6, () => newKeys(1000));
    for (const [minute, keys] of byMinute.entries()) ask(store, keys, KEEP_FOR.rate, minute);
    expect(ask(store, byMinute.slice(3).flat(), DUE, 6)).toEqual({ verdicts: [KEEP], forgottenMinute: 2 });
  }));

test("anonymous roots' verdicts fill only a quarter of a shard", () =>
  inShard((storage) => {
    const store = new VerdictStore(storage);
    ask(store, newKeys(20_000), KEEP_FOR.rate | FROM_ANONYMOUS, 0);
    expect([store.counts.rate, ask(store, newKeys(100), KEEP_FOR.rate, 0).verdicts]).toEqual([14_000, [KEEP]]);
  }));

test('under load, rootless traces are estimated from a sample of the roots', () =>
  inShard((storage) => {
    const store = new VerdictStore(storage);
    const [rooted, rootless] = [newKeys(50_000), newKeys(20_000)];
    ask(store, rooted, HAS_ROOT, 0);
    ask(store, rooted, DUE, 10);
    expect([store.counts.rootless, storage.sql.databaseSize < 100_000]).toEqual([0, true]);
    for (const minute of [10, 11]) ask(store, rootless, DUE, minute);
    expect(Math.abs(store.counts.rootless / 20_000 - 1)).toBeLessThan(0.2);
  }));

test('a record as its first release wrote it is read', () =>
  inShard((storage) => {
    const counts = { rate: 0, failure: 1, slow: 0, rule: 0, rootless: 0, over_limit: 0 };
    const summary = { counts, forgottenThrough: 0, minute: START / MINUTE, used: { trusted: 1 }, level: 0 };
    new Journal(new TextTable(storage.sql), 'verdicts/').append({
      at: START,
      madeAt: START,
      changes: 'AAAAAAAA8D8B',
      summary,
    });
    const store = new VerdictStore(storage);
    expect([ask(store, [1], DUE, 1).verdicts, store.counts]).toEqual([[KEEP], counts]);
  }));
