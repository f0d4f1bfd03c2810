import { evictDurableObject, runDurableObjectAlarm, runInDurableObject } from 'cloudflare:test';
import { env } from 'cloudflare:workers';
import { expect, test } from 'vitest';
import { newId } from '../../src/ids.ts';
import { decodeEnvelope } from '../../src/queue/envelope.ts';
import { RollupStore } from '../../src/rollups/rollup-store.ts';
import { documentsOf } from '../../src/rollups/window-documents.ts';
import { metadata, TIMESTAMP, times, transaction } from '../support/events.ts';
import { call, consume, post, takeSent, testEnv } from '../support/in-workerd.ts';

const NOW = TIMESTAMP / 1000;

async function sumsOf(name, events, settings) {
  const bindings = testEnv(settings);
  await post(bindings, [metadata({ name }), ...events]);
  return takeSent(bindings)
    .map(decodeEnvelope)
    .map(({ header: { id, service }, sums }) => ({ id, service, sums }));
}

const inStore = (shard, use) =>
  runInDurableObject(env.ROLLUP_SHARDS.getByName(shard), (_, { storage }) => use(new RollupStore(storage), storage));

async function emitted(store, dueBy) {
  const documents = [];
  store.close(dueBy);
  await store.drain(async (_, window) => documents.push(...documentsOf(window, 'default')));
  return documents;
}

const counts = (documents, dataset) =>
  documents.filter(({ data_stream }) => data_stream.dataset === dataset).map(({ _doc_count }) => _doc_count);

test('counts an envelope once and loses nothing across restarts, and a late event makes a further document', async () => {
  const restart = () => evictDurableObject(env.ROLLUP_SHARDS.getByName('restarted'));
  const envelopes = await sumsOf(
    'shop',
    times(3, () => transaction()),
  );
  await inStore('restarted', (store) => store.add([...envelopes, ...envelopes], NOW));
  await restart();
  await inStore('restarted', (store) => store.add(envelopes, NOW));
  expect(await inStore('restarted', (store) => emitted(store, NOW + 60_000))).toEqual([]);
  const minute = await inStore('restarted', (store) => emitted(store, NOW + 75_000));
  expect([minute.length, counts(minute, 'apm.transaction.1m')]).toEqual([3, [3]]);

  await restart();
  const late = await sumsOf('shop', [transaction()]);
  await inStore('restarted', (store) => store.add([...envelopes, ...late], NOW + 120_000));
  const rest = await inStore('restarted', (store) => emitted(store, NOW + 3_600_000));
  expect(['1m', '10m', '60m'].map((interval) => counts(rest, `apm.transaction.${interval}`))).toEqual([[1], [4], [4]]);
});

test('keeps a closed window, under the same id, until it has been queued', async () => {
  const envelopes = await sumsOf('shop', [transaction()]);
  await inStore('outbox', async (store) => {
    const ids = [];
    store.add(envelopes, NOW);
    store.close(NOW + 75_000);
    await expect(store.drain((id) => Promise.reject(new Error(ids.push(id))))).rejects.toThrow();
    expect(store.nextDue(NOW + 75_000)).toBeLessThanOrEqual(NOW + 135_000);
    await store.drain(async (id) => ids.push(id));
    expect(ids).toEqual([ids[0], ids[0]]);
  });
});

test('100,000 events in 10 groups cost a few rows a batch, and make 12 documents a minute', async () => {
  const [{ sums }] = await sumsOf(
    'busy',
    times(1000, (position) => transaction({ name: `group ${position % 10}`, duration: position, sampled: false })),
  );
  await inStore('busy', async (store, { sql }) => {
    store.add(
      times(100, () => ({ id: newId(NOW), service: 'busy', sums })),
      NOW,
    );
    expect(sql.exec('SELECT (SELECT count(*) FROM texts) + (SELECT count(*) FROM seen) AS rows').one().rows).toBe(2);
    const documents = await emitted(store, NOW + 75_000);
    expect([documents.length, counts(documents, 'apm.service_transaction.1m')]).toEqual([12, [100_000]]);
  });
});

test('folds services past the limit into _other', async () => {
  const [{ sums }] = await sumsOf('shop', [transaction()]);
  await inStore('crowded', async (store) => {
    store.add(
      times(255, (name) => ({ id: newId(NOW), service: `s${name}`, sums })),
      NOW,
    );
    const documents = await emitted(store, NOW + 75_000);
    expect(
      counts(
        documents.filter(({ service }) => service.name === '_other'),
        'apm.transaction.1m',
      ),
    ).toEqual([5]);
  });
});

test('a long journal is merged over several calls, and loses nothing', async () => {
  const [{ sums }] = await sumsOf('shop', [transaction()]);
  await inStore('behind', async (store) => {
    for (const service of ['a', 'a', 'b']) store.add([{ id: newId(NOW), service, sums }], NOW);
    expect(times(3, () => store.close(NOW, 1))).toEqual([true, true, false]);
    expect(counts(await emitted(store, NOW + 75_000), 'apm.transaction.1m').sort()).toEqual([1, 2]);
  });
});

test('an alarm stays set while anything is open', async () => {
  const shard = env.ROLLUP_SHARDS.getByName('alarmed');
  await shard.add(await sumsOf('alarmed', [transaction()]));
  expect([await runDurableObjectAlarm(shard), await runDurableObjectAlarm(shard)]).toEqual([true, true]);
  await shard.emit(Number.POSITIVE_INFINITY);
  expect([await runDurableObjectAlarm(shard), await runDurableObjectAlarm(shard)]).toEqual([true, false]);
});

test('a flush emits all three intervals at once, through the queue', async () => {
  const bindings = testEnv();
  await post(bindings, [metadata({ name: 'flushed' }), transaction({ sampled: false })]);
  await consume(bindings, takeSent(bindings));
  expect((await call(bindings, '/admin/rollups/flush', { method: 'POST' })).body).toEqual({ documents: 9 });
  await expect
    .poll(async () => (await call(bindings, '/admin/events?kind=rollup&service=flushed')).body.events, {
      timeout: 20_000,
    })
    .toHaveLength(9);
});

test('ROLLUPS=false sums nothing', async () => {
  expect(await sumsOf('off', [transaction()], { ROLLUPS: 'false' })).toEqual([
    expect.objectContaining({ sums: undefined }),
  ]);
});
