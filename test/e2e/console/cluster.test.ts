import { expect, onTestFinished, test } from 'vitest';
import { startBulkServer } from '../../support/bulk-server.ts';
import { startCluster } from '../../support/clusters/real-cluster.ts';
import { startScriptedCluster } from '../../support/clusters/scripted/server.ts';
import { BACKEND, error, metadata } from '../../support/events.ts';
import { LONG_WORD, MARKUP, sendCheckoutTrace } from './events.ts';
import { expectText, expectTextOnlyAndFitting, useBrowser, workerForTest } from './visit.ts';

const visit = useBrowser();

async function withScriptedSink(settings, options) {
  const sink = await startBulkServer();
  onTestFinished(() => sink.stop());
  const worker = await workerForTest({ ...sink.settings, ROLLUPS: 'false', ...settings });
  return { sink, worker, page: await visit(`${worker.url}/console`, options) };
}

test('parked documents show their reason as text, and are discarded, replayed singly or replayed all at once', async () => {
  const { sink, worker, page } = await withScriptedSink();
  sink.onItem = () => ({ status: 400, error: { type: 'document_parsing_exception', reason: MARKUP + LONG_WORD } });
  for (const name of ['unwanted', 'single', 'rest-1', 'rest-2']) {
    await worker.send(BACKEND, [metadata({ name }), error({ exception: { message: MARKUP } })]);
  }
  await expectText(page.locator('.tiles'), 'Parked4');
  await expectText(page.locator('.diagnosis'), MARKUP);
  await expectTextOnlyAndFitting(page);
  await page.getByRole('link', { name: 'Review and replay' }).click();
  const item = (name) => page.getByRole('listitem').filter({ hasText: `${name} ·` });
  await expectText(page.getByRole('region', { name: 'Refused by the cluster' }), MARKUP + LONG_WORD);
  await expectTextOnlyAndFitting(page);
  await expectText(item('single').locator('.snippet'), `"message": ${JSON.stringify(MARKUP)}`);

  sink.onItem = undefined;
  await item('unwanted').getByRole('button', { name: 'Discard' }).click();
  await page.getByRole('dialog').getByRole('button', { name: 'Discard' }).click();
  await item('unwanted').waitFor({ state: 'detached' });
  await item('single').getByRole('button', { name: 'Replay' }).click();
  await item('single').waitFor({ state: 'detached' });
  await page.getByRole('button', { name: 'Replay all' }).click();
  await page.getByText('Queued 2 documents again.').waitFor();
  await page.getByText('Nothing is parked').waitFor();

  await page.getByRole('link', { name: 'Overview' }).click();
  await expectText(page.locator('.diagnosis'), 'Your data is arriving.3 events from 3 services reached the cluster');
  await expectText(page.locator('.tiles'), 'Writes have worked since');
  expect(Array.from(sink.stored.values(), ({ document }) => document.service.name).sort()).toEqual([
    'rest-1',
    'rest-2',
    'single',
  ]);
});

test('an outage is the headline, and the pages that need a search or a plan say why they have none', async () => {
  const { sink, worker, page } = await withScriptedSink({}, { expected: /status of 502/ });
  sink.before = ({ response }) => response.writeHead(503).end('{"error":{"type":"master_not_discovered_exception"}}');
  await worker.send(BACKEND, [metadata(), error()]);
  await expectText(page.locator('.diagnosis'), 'Your data is accepted, but the cluster is not taking it.');
  await expectText(page.locator('.diagnosis'), 'master_not_discovered_exception');
  await expectText(page.locator('.tiles'), 'Backlog1');
  for (const [name, text] of [
    ['Check the cluster', 'Cluster setup is off'],
    ['Errors', 'Could not load the errors'],
    ['Traces', 'Could not load the traces'],
  ]) {
    await page.getByRole('link', { name }).click();
    await page.getByText(text).waitFor();
  }
});

// Scripted, because no cluster that can run in a test has a lifecycle engine.
test('a change of retention is shown as a diff, and each stream and index with its phase and tier', async () => {
  const cluster = await startScriptedCluster();
  onTestFinished(() => cluster.stop());
  const keeping = (after, CLUSTER_SETUP) =>
    workerForTest({
      ELASTICSEARCH_URL: cluster.url,
      CLUSTER_SETUP,
      LIFECYCLE: { traces: { delete: { after }, tier_preference: 'warm' } },
    });
  await (await keeping('14d', 'apply')).runSchedule();
  cluster.model.write('traces-apm-default').explain = { phase: 'cold', step: 'complete' };
  cluster.model.rollOver('traces-apm-default');

  const page = await visit(`${(await keeping('30d', 'plan')).url}/console#/cluster`);
  await page.locator('.diff').waitFor();
  expect(await page.locator('del, ins').allTextContents()).toEqual([
    '- phases.delete.min_age: 14d',
    '+ phases.delete.min_age: 30d',
  ]);
  expect(await page.getByRole('button', { name: 'Apply now' }).count()).toBe(0);
  expect(await page.locator('[data-title=Phase], [data-title=Tier]').allTextContents()).toEqual(['hot', 'warm']);
  await expectTextOnlyAndFitting(page);
  await expectText(page.getByLabel('Streams'), '.ds-traces-apm-default-000001cold phase');
});

test('a real cluster’s plan is applied from the page, its streams are listed, and its loss is told', async () => {
  const cluster = await startCluster();
  onTestFinished(cluster.stop);
  const worker = await workerForTest(cluster.workerSettings);
  const page = await visit(`${worker.url}/console#/cluster`);
  await page.getByText('Writes are on hold').waitFor();
  await page.getByRole('button', { name: 'Apply now' }).click();
  await page.getByRole('status').getByText('The plan was applied.').waitFor({ timeout: 120_000 });
  await page.getByText('Nothing to change').waitFor();
  await sendCheckoutTrace(worker);
  await expectText(page.locator('tr', { hasText: 'traces-apm-default' }).locator('[data-title=Tier]'), 'hot');
  await cluster.halt();
  await expectText(page.locator('main'), 'The cluster does not answer');
});
