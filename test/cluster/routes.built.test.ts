import { expect, onTestFinished, test, vi } from 'vitest';
import { reconcile } from '../../src/cluster/reconcile.ts';
import { loadReconcilerHealth } from '../../src/cluster/store.ts';
import { settingsOf } from '../../src/settings/settings.ts';
import { runCli } from '../support/cli.ts';
import { Refusal } from '../support/clusters/scripted/model.ts';
import { freePort, serveOnLoopback } from '../support/loopback.ts';
import { releasedSetUp } from './first-release.ts';
import { backing, DAY, deleteAfter, isWrite, scripted, TRACES } from './scripted.ts';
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
  expect(before.plan[1]).toMatchObject({ action: 'create', kind: 'policy' });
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
      declared_retention: '7d',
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

test('a run that has lost its lease makes no further call and stores nothing', async () => {
  const cluster = await scripted();
  const worker = await workerWith({});
  const DB = await worker.miniflare.getD1Database('DB');
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => vi.useRealTimers());
  cluster.intercept = async (line) => {
    if (!line.startsWith('PUT')) return;
    await worker.query("UPDATE cluster_state SET lease_holder = 'successor'");
    vi.advanceTimersByTime(60_000);
  };
  const report = await reconcile({ DB }, settingsOf({ ELASTICSEARCH_URL: cluster.url }));
  expect(report).toMatchObject({ outcome: 'failed', problem: expect.stringContaining('lost its lease') });
  expect(cluster.calls.at(-1)).toBe(cluster.calls.find(({ line }) => line.startsWith('PUT')));
  const stored = 'SELECT readiness, lease_holder, (SELECT count(*) FROM cluster_reports) AS reports FROM cluster_state';
  expect((await worker.query(stored)).results).toEqual([{ readiness: null, lease_holder: 'successor', reports: 0 }]);
});

test('the state that the first release stored lets events flow, and is carried on from', async () => {
  const cluster = await scripted();
  const { LIFECYCLE, state } = await releasedSetUp(cluster, 'own');
  const settings = { ELASTICSEARCH_URL: cluster.url, LIFECYCLE };
  const worker = await workerWith(settings);
  const DB = await worker.miniflare.getD1Database('DB');
  await DB.prepare("INSERT INTO cluster_state VALUES (?, 1, 'gone', 0, 5, ?, ?)")
    .bind(`default ${cluster.url}`, JSON.stringify(state.readiness), JSON.stringify(state.carried))
    .run();
  const health = () => loadReconcilerHealth(DB, settingsOf(settings));
  expect([(await worker.status()).writes, await health()]).toEqual([
    { ready: true },
    { lastRunAt: 5, stuckIndices: 0 },
  ]);

  cluster.model.write(TRACES).explain = { step: 'ERROR', is_auto_retryable_error: true };
  expect(await worker.reconcile()).toMatchObject({ outcome: 'changed', owner: { is_this_deployment: true } });
  const { lastSuccessAt } = await health();
  expect(lastSuccessAt).toBeTypeOf('number');
  cluster.intercept = () => {
    throw new Refusal(503, 'master_not_discovered_exception', 'no master');
  };
  await worker.reconcile();
  expect(await health()).toMatchObject({ result: 'failed', lastSuccessAt, stuckIndices: 1 });
});

test('before the migration that makes its id, a Worker sets the cluster up, takes events and says what it lacks', async () => {
  const cluster = await scripted();
  const worker = await workerWith({ ELASTICSEARCH_URL: cluster.url });
  await worker.query('DROP TABLE deployment');
  const report = await worker.reconcile();
  expect([report.outcome, report.writes, report.owner]).toEqual(['changed', { ready: true }, undefined]);
  expect((await worker.status()).warnings.map(({ code }) => code)).toContain('deployment_id_missing');
});

test('the command adopts, explains, retries and rolls over', async () => {
  const cluster = await scripted();
  await cluster.run(deleteAfter('30d'));
  const worker = await workerWith({ ELASTICSEARCH_URL: cluster.url, ...deleteAfter('7d') });
  const command = (...words) => runCli(worker, 'cluster', ...words);
  cluster.model.write(TRACES).explain = {
    phase: 'warm',
    step: 'ERROR',
    failed_step: 'shrink',
    failed_step_retry_count: 4,
    is_auto_retryable_error: true,
    lifecycle_date_millis: Date.now() - 3.5 * DAY,
    step_info: { reason: 'no space\nOutcome: forged' },
  };
  cluster.model.rollOver(TRACES);
  expect((await worker.reconcile()).owner).toMatchObject({ id: 'first', is_this_deployment: false });
  expect((await command('adopt')).stdout).toContain('Owner: this deployment');

  const { stdout } = await command('explain', 'traces');
  expect(stdout).toMatch(/-000001 +3d +warm +shrink +4 +apm-edge-traces-default +30d +7d\n/);
  expect(stdout).toContain('no space Outcome: forged');

  cluster.model.write('metrics-apm.transaction.1m-default');
  cluster.model.write('metrics-apm.transaction.10m-default');
  const explained = async (name) => JSON.parse((await command('explain', name, '--json')).stdout).streams.length;
  expect([await explained('rollups_1m'), await explained(backing(1)), await explained('all')]).toEqual([1, 1, 3]);

  const before = cluster.calls.length;
  expect((await command('retry')).stdout).toContain(`done: retry index ${backing(1)}`);
  expect((await command('rollover', TRACES)).stdout).toContain(`done: rollover stream ${TRACES}`);
  const post = async (path) => (await worker.admin(`/admin/cluster/${path}`, { method: 'POST' })).status;
  expect([await post('rollover'), await post('rollover?name=*'), await post('retry?name=other')]).toEqual([
    400, 404, 404,
  ]);
  expect(
    cluster.calls
      .slice(before)
      .map(({ line }) => line)
      .filter(isWrite),
  ).toEqual([`POST /${backing(1)}/_ilm/retry`, `POST /${TRACES}/_rollover`]);
});

test('the plan leads with a summary, and --diff adds each change', async () => {
  const cluster = await scripted();
  const worker = await workerWith({ ELASTICSEARCH_URL: cluster.url, ...deleteAfter('7d') });
  const [brief, full] = await Promise.all([
    runCli(worker, 'cluster', 'plan'),
    runCli(worker, 'cluster', 'plan', '--diff'),
  ]);
  expect(brief.stdout).toMatch(/^24 actions to take:\n.*\n {2}create 1 × policy: apm-edge-traces-default\n/);
  expect(brief.stdout.split('\n').length).toBeLessThan(20);
  expect(full.stdout).toContain('+ phases.delete.min_age: 7d');
});

test('a retry of a step that ISM is still retrying says so, and Serverless can be rolled over', async () => {
  const act = async (model, explain, path) => {
    const cluster = await scripted(model);
    await cluster.run(deleteAfter('7d'));
    Object.assign(cluster.model.write(TRACES), { explain, staleIsm: undefined });
    const worker = await workerWith({ ELASTICSEARCH_URL: cluster.url });
    return (await worker.admin(`/admin/cluster/${path}`, { method: 'POST' })).body.actions;
  };
  const retrying = { step: { name: 'attempt_rollover', step_status: 'failed' } };
  expect(await act({ flavour: 'opensearch' }, retrying, 'retry')).toMatchObject([
    {
      name: backing(1),
      result: 'skipped',
      problem: expect.stringContaining('has failed, but the cluster is still retrying'),
    },
  ]);
  expect(await act({ flavour: 'serverless' }, undefined, 'rollover?name=traces')).toMatchObject([{ result: 'done' }]);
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
