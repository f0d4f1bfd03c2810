import { expect, onTestFinished, test } from 'vitest';
import { freePort, serveOnLoopback } from '../support/loopback.ts';
import { backing, deleteAfter, isWrite, scripted, TRACES } from './scripted.ts';
import { startReconciler } from './worker.ts';

const workerWith = (settings) => startReconciler(settings, onTestFinished);

test('the status shows the plan without writing, then the report and each phase', async () => {
  const cluster = await scripted();
  const worker = await workerWith({
    ELASTICSEARCH_URL: cluster.url,
    ...deleteAfter('7d', { tier_preference: 'warm' }),
  });
  const before = await worker.status();
  expect(before).toMatchObject({
    reachable: true,
    writes: { ready: false },
    reports: [],
    cluster: { lifecycle_engine: 'ilm' },
  });
  expect(before.plan[0]).toMatchObject({ action: 'create', kind: 'policy' });
  expect(cluster.calls.map(({ line }) => line).filter(isWrite)).toEqual([]);
  expect((await worker.query('SELECT * FROM cluster_state')).results).toEqual([]);

  await worker.runSchedule();
  cluster.model.write(TRACES).explain = { phase: 'warm', step: 'complete' };
  cluster.model.rollOver(TRACES);
  for (let run = 0; run < 3; run++) expect((await worker.reconcile()).outcome).toBe('converged');
  const after = await worker.status();
  expect(after).toMatchObject({ plan: [], writes: { ready: true }, last_run_at: expect.any(String) });
  expect(after.reports.map(({ outcome }) => outcome)).toEqual(['converged', 'changed']);
  expect(after.streams).toMatchObject([
    {
      name: TRACES,
      write_index: backing(2),
      phase: 'hot',
      tier: 'warm',
      retention: '7d',
      indices: [{ phase: 'warm' }, { phase: 'hot' }],
    },
  ]);
  expect(worker.logs.filter((line) => line.includes('cluster_reconciled'))).toHaveLength(1);
});

test('while a run holds the lease, the cron passes and a request waits its turn', async () => {
  const cluster = await scripted();
  const worker = await workerWith({ ELASTICSEARCH_URL: cluster.url });
  const gate = Promise.withResolvers();
  cluster.intercept = (line) => line === 'GET /_nodes/_all/process' && gate.promise;
  const runsBegun = () => cluster.calls.filter(({ line }) => line.startsWith('GET /_nodes')).length;
  const first = worker.reconcile();
  await expect.poll(runsBegun).toBe(1);
  const second = worker.reconcile();
  await worker.runSchedule();
  expect(runsBegun()).toBe(1);
  gate.resolve();
  expect([(await first).outcome, (await second).outcome]).toEqual(['changed', 'converged']);
});

test('the lease of a run that died expires, and state in an unknown format is learned afresh', async () => {
  const cluster = await scripted();
  const worker = await workerWith({ ELASTICSEARCH_URL: cluster.url });
  await worker.reconcile();
  await worker.query("UPDATE cluster_state SET lease_holder = 'dead', lease_until = 1, format = 99, carried = '?'");
  expect(await worker.reconcile()).toMatchObject({ outcome: 'converged', writes: { ready: true } });
});

test('only the last 20 reports are kept', async () => {
  const cluster = await scripted();
  const worker = await workerWith({ ELASTICSEARCH_URL: cluster.url });
  for (let run = 0; run < 22; run++) {
    cluster.model.templates.delete('apm-edge-traces-apm-default');
    await worker.reconcile();
  }
  expect((await worker.status()).reports.map(({ actions }) => actions.length)).toEqual(Array(20).fill(1));
});

test('with setup off the cluster is sent nothing, and without a cluster there is nothing to do', async () => {
  const cluster = await scripted();
  const off = await workerWith({ ELASTICSEARCH_URL: cluster.url, CLUSTER_SETUP: 'off' });
  await off.runSchedule();
  expect((await off.reconcile()).outcome).toBe('off');
  expect(await off.status()).toMatchObject({ configured: true, setup: 'off', writes: { ready: true } });
  expect(cluster.calls).toEqual([]);

  const none = await workerWith({});
  expect((await none.reconcile()).outcome).toBe('no_cluster');
  expect(await none.status()).toMatchObject({ configured: false, plan: [] });
});

test('a cluster that is down, or is no cluster, is explained without the credentials', async () => {
  const page = await serveOnLoopback((_, response) => response.setHeader('content-type', 'text/html').end('<html>'));
  onTestFinished(() => page.stop());
  for (const [url, problem] of [
    [`http://127.0.0.1:${await freePort()}`, 'cannot reach the cluster'],
    [page.url, 'the reply is not valid JSON (text/html)'],
  ]) {
    const worker = await workerWith({ ELASTICSEARCH_URL: url, ELASTICSEARCH_API_KEY: 'c2VjcmV0' });
    const report = await worker.reconcile();
    const status = await worker.status();
    expect(report).toMatchObject({ outcome: 'failed', writes: { waiting: expect.stringContaining(problem) } });
    expect(status).toMatchObject({ reachable: false, problem: expect.stringContaining(problem) });
    expect(JSON.stringify([report, status, worker.logs])).not.toContain('c2VjcmV0');
  }
});
