import { expect, onTestFinished, test } from 'vitest';
import { BACKEND, metadata, times, transaction } from '../../support/events.ts';
import { readBody, serveOnLoopback } from '../../support/loopback.ts';
import { startWorker } from '../../support/worker.ts';
import { expectSearchable, sendSearchable } from './cases.ts';

async function workerWith(settings) {
  const worker = await startWorker({ ROLLUPS: 'false', ...settings }, { batchSeconds: 0.05 });
  onTestFinished(worker.stop);
  return worker;
}

/** A stand-in for the faults that a real cluster cannot be made to have. `answer` gets the body of each search. */
async function workerOnStandIn(answer) {
  const cluster = await serveOnLoopback(async (request, response) => {
    const [status, body] = answer(JSON.parse(await readBody(request)));
    response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
  });
  onTestFinished(cluster.stop);
  return workerWith({ ELASTICSEARCH_URL: cluster.url, CLUSTER_SETUP: 'off' });
}

test('the preview store finds events and traces, and takes every search as text', async () => {
  const worker = await workerWith();
  // The store lists events in the order of their arrival, so each request is stored before the next is sent.
  await sendSearchable({ send: (...request) => worker.send(...request).then(() => worker.settled()) });
  await expectSearchable(worker);
});

test('a trace with very many transactions does not cost the listed traces their roots', async () => {
  const worker = await workerWith();
  const traces = { older: 1, batch: 1000 };
  for (const [trace_id, children] of Object.entries(traces)) {
    const child = (n) => transaction({ trace_id, id: `child${n}`, parent_id: 'root', name: 'child' });
    for (const events of [[transaction({ trace_id, id: 'root', name: trace_id })], times(children, child)]) {
      await worker.send(BACKEND, [metadata(), ...events]);
      await worker.settled();
    }
  }
  const { body } = await worker.admin('/admin/traces');
  expect(body.traces.map(({ head }) => head.document.transaction.name)).toEqual(['batch', 'older']);
});

test('a wrong parameter is named, and only the admin token may search', async () => {
  const worker = await workerWith({ READ_ONLY_TOKEN: 'reader' });
  const wrong = [
    'since=yesterday',
    'since=2026-13-45',
    'min_duration_ms=-1',
    'outcome=bad',
    'level=loud',
    'cursor=x',
    `q=${'x'.repeat(191)}`,
  ];
  for (const query of wrong) {
    const { status, body } = await worker.admin(`/admin/events?${query}`);
    expect([status, body.error]).toEqual([400, expect.stringContaining(`parameter ${query.split('=')[0]} must be`)]);
  }
  const statusWith = async (token) => (await worker.call('/admin/traces', token)).status;
  expect([await statusWith(), await statusWith('reader')]).toEqual([401, 403]);
});

test('a page from a cluster ends at 8 MiB, and is fetched in small parts', async () => {
  const sizes = [];
  const source = { data_stream: { type: 'logs' }, message: 'x'.repeat(100_000) };
  const worker = await workerOnStandIn(({ size, from }) => {
    sizes.push(size);
    return [200, { hits: { hits: times(size, (n) => ({ _id: `${from + n}`, _source: source, sort: [5] })) } }];
  });
  const { events, cursor } = (await worker.admin('/admin/events?limit=1000')).body;
  expect([events.length, cursor, Math.max(...sizes)]).toEqual([84, '5.84', 51]);
});

test("a trace is found by an older event, if the cluster's newest hit only resembles the words", async () => {
  const hit = (id, time, fields) => ({ _id: `${id}${time}`, _source: { trace: { id }, ...fields }, sort: [time] });
  const logs = ['a', 'b'].map((id) => hit(id, 9, { data_stream: { type: 'logs' }, message: 'cart loaded' }));
  const root = hit('a', 1, { data_stream: { type: 'traces' }, transaction: { name: 'GET /cart' } });
  const worker = await workerOnStandIn(({ query, collapse }) => {
    const hasWords = JSON.stringify(query).includes('regexp');
    return [200, { hits: { hits: hasWords ? [...logs, ...(collapse ? [] : [root])] : [] } }];
  });
  const { traces } = (await worker.admin('/admin/traces?q=/cart')).body;
  expect(traces.map(({ head }) => head.id)).toEqual(['a1']);
});

test('says when a cluster ran out of time, lost a shard or failed, and that it cannot be followed', async () => {
  let reply;
  const worker = await workerOnStandIn(() => reply);
  const answerTo = async (...given) => {
    reply = given;
    const { status, body } = await worker.admin('/admin/events');
    return [status, body.error ?? body.incomplete];
  };
  expect(await answerTo(200, { timed_out: true })).toEqual([200, expect.stringContaining('Search a shorter time')]);
  const failures = [{ reason: { type: 'no_shard_available_action_exception' } }];
  expect(await answerTo(200, { _shards: { failures } })).toEqual([200, expect.stringContaining('no_shard_available')]);
  expect(await answerTo(429, { error: { type: 'circuit_breaking_exception' } })).toEqual([
    502,
    expect.stringContaining('circuit_breaking'),
  ]);
  expect((await worker.admin('/admin/events?after=0')).body.error).toContain('only on the preview store');
});
