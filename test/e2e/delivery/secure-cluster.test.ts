import { afterAll, beforeAll, expect, test } from 'vitest';
import { runCli } from '../../support/cli.ts';
import { startCluster } from '../../support/clusters/real-cluster.ts';
import { BACKEND, metadata, span, times } from '../../support/events.ts';
import { startWorker } from '../../support/worker.ts';

let cluster;
let worker;

beforeAll(async () => {
  cluster = await startCluster({ secure: true });
  worker = await startWorker({ ...cluster.workerSettings, API_KEY_AUTH: 'true' });
  await worker.admin('/admin/cluster/reconcile', { method: 'POST' });
});
afterAll(() => Promise.all([worker?.stop(), cluster?.stop()]));

async function createKey(privileges) {
  const role_descriptors = { apm: { applications: [{ application: 'apm', privileges, resources: ['*'] }] } };
  return (await cluster.request('POST', '/_security/api_key', { name: 'agent', role_descriptors })).body;
}

const sendWith = async (encoded) =>
  (await worker.send(BACKEND, [metadata(), span()], { authorization: `ApiKey ${encoded}` })).status;

const countOf = async (service, filter = []) =>
  (
    await cluster.search('traces-apm-*', {
      track_total_hits: true,
      query: { bool: { filter: [{ term: { 'service.name': service } }, ...filter] } },
    })
  ).hits.total.value;

test('an API key needs the privilege for what it does', async () => {
  const [writer, reader, revoked] = [
    await createKey(['event:write']),
    await createKey(['config_agent:read']),
    await createKey(['event:write']),
  ];
  await cluster.request('DELETE', '/_security/api_key', { ids: [revoked.id] });
  const keys = [writer.encoded, reader.encoded, revoked.encoded, btoa(`${writer.id}:wrong`), btoa('no colon'), '!'];
  expect(await Promise.all(keys.map(sendWith))).toEqual([202, 403, 401, 401, 401, 401]);
});

test('every event is indexed, whatever its labels', async () => {
  const labelled = (tags) => span({ context: { tags } });
  const odd = [{ amount: 1 }, { amount: 'one' }, JSON.parse('{"__proto__":"p","":"empty"}'), { text: 'half \ud83d' }];
  // Ten keys an event, because each event with a new key costs the cluster a mapping update.
  const distinct = times(500, (event) =>
    Object.fromEntries(times(10, (key) => [`key_${event}_${key}`, key % 2 ? 'text' : key])),
  );
  const events = [...odd, ...distinct].map(labelled);
  expect((await worker.send(BACKEND, [metadata({ name: 'labels' }), ...events])).body).toEqual({ accepted: 504 });
  await expect.poll(() => countOf('labels'), { timeout: 280_000, interval: 1000 }).toBe(504);
  expect(await countOf('labels', [{ term: { 'labels.amount': 'one' } }])).toBe(1);
});

test('the command plans, applies, and follows a test event into the cluster', async () => {
  expect((await runCli(worker, 'cluster', 'apply', '--json')).json.outcome).toBe('converged');
  expect((await runCli(worker, 'cluster', 'plan')).stdout).toContain('Nothing to change');
  const { code, json } = await runCli(worker, 'doctor', '--pause', '1', '--origin', 'https://shop.example', '--json');
  expect([code, json.checks.at(-1)]).toEqual([
    0,
    { name: 'test event', result: 'ok', detail: 'found in the cluster by search' },
  ]);
});

test('a key that was good outlasts the cluster, and a new one cannot be checked', async () => {
  const [known, unknown] = [await createKey(['event:write']), await createKey(['event:write'])];
  expect(await sendWith(known.encoded)).toBe(202);
  await cluster.halt();
  expect([await sendWith(known.encoded), await sendWith(unknown.encoded)]).toEqual([202, 503]);
});
