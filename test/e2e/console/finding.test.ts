import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { sharedCluster } from '../../support/clusters/shared.ts';
import { BACKEND, error, metadata, times, transaction } from '../../support/events.ts';
import { startWorker } from '../../support/worker.ts';
import { untilWritable } from '../cluster/delivered.ts';
import { MARKUP, sendCheckoutTrace } from './events.ts';
import {
  expectAccessible,
  expectText,
  expectTextOnlyAndFitting,
  screenshot,
  useBrowser,
  workerForTest,
} from './visit.ts';

const visit = useBrowser();
const focused = (page) => page.evaluate(() => document.activeElement.textContent);
const rowsOf = (page, list) => () => page.getByLabel(list).locator('strong, summary code').allTextContents();

async function search(page, text) {
  await page.getByRole('searchbox').fill(text);
  await page.keyboard.press('Enter');
}

describe.for(['the preview store', 'OpenSearch'])('on %s', (sink) => {
  let worker;
  let traceId;
  const open = (route, options) => visit(`${worker.url}/console#/${route}`, options);

  beforeAll(async () => {
    const settings = sink === 'OpenSearch' && (await sharedCluster('opensearch-2')).workerSettings;
    worker = await startWorker({ ...settings, ROLLUPS: 'false' });
    await untilWritable(worker);
    const timestamp = Date.now() * 1000 - 6e7;
    const healthCheck = (n) => transaction({ trace_id: `health-${n}`, name: 'GET /health', timestamp });
    await worker.send(BACKEND, [metadata(), ...times(40, healthCheck)]);
    await worker.settled();
    traceId = await sendCheckoutTrace(worker);
    const log = (message, level, more) => ({ log: { message, 'log.level': level, ...more } });
    await worker.send(BACKEND, [
      metadata({ name: 'checkout-api' }),
      log('Retrying the payment', 'WARN', { 'trace.id': traceId, 'span.id': 'call' }),
      log(`Cache warmed ${MARKUP}`, 'info', { labels: { [MARKUP]: MARKUP } }),
    ]);
    const isSearchable = async () => expect((await worker.admin('/admin/events')).body.events).toHaveLength(48);
    await vi.waitFor(isSearchable, { timeout: 300_000, interval: 250 });
  });
  afterAll(() => worker?.stop());

  test('a trace of two services is one row, found from the overview, by words, or as failed or slow', async () => {
    const page = await open('');
    await page.getByRole('link', { name: 'payments' }).click();
    const rows = rowsOf(page, 'Recent traces');
    await expect.poll(rows).toEqual(['POST /checkout']);
    await expectText(page.getByLabel('Recent traces'), 'checkout-api, payments');
    await page.getByLabel('Service', { exact: true }).selectOption('All services');
    await expect.poll(rows).toHaveLength(41);
    for (const [narrow, widen] of [
      [() => page.getByLabel('Outcome').selectOption('Failed'), () => page.getByLabel('Outcome').selectOption('')],
      [() => page.getByLabel('Duration').selectOption('100'), () => page.getByLabel('Duration').selectOption('')],
      [() => search(page, 'CHARGES'), () => search(page, '')],
      [() => search(page, traceId), () => search(page, '')],
    ]) {
      await narrow();
      await expect.poll(rows).toEqual(['POST /checkout']);
      await widen();
      await expect.poll(rows).toHaveLength(41);
    }
    await search(page, '*');
    await page.getByText('No traces match').waitFor();
  });

  test('the keyboard reaches the waterfall at once, moves through it, folds it and opens an event’s fields', async () => {
    const page = await open('traces');
    await page.getByLabel('Waterfall').waitFor();
    await page.reload();
    await page.getByLabel('Waterfall').waitFor();
    const press = async (...keys) => {
      for (const key of keys) await page.keyboard.press(key);
      return focused(page);
    };
    const names = () => page.locator('.waterfall .name').allTextContents();
    expect([await press('Tab'), await press('Enter')]).toEqual(['Skip to the content', 'POST /checkout400 ms']);
    await press('Enter');
    await expectText(
      page.getByLabel('Fields of this event'),
      'MethodPOSTURLhttps://shop.example/checkoutStatus402Userada · id 7',
    );
    await expectText(page.getByLabel('Fields of this event'), 'labels.plangoldlabels.items0');
    await press('ArrowDown', 'Enter');
    await expectText(page.getByLabel('Fields of this event'), `StatementSELECT '${MARKUP}`);
    await screenshot(page, `traces on ${sink}`);

    await press('ArrowDown', 'ArrowLeft');
    await expect
      .poll(names)
      .toEqual(['POST /checkout', 'SELECT×9', 'POST payments5 more', '12 spans dropped by the agent']);
    await page.getByRole('button', { name: 'Subtree of POST payments' }).click();
    await expect.poll(names).toContain('Retrying the paymentWARN');

    await page.getByLabel('Recent traces').getByRole('link').first().focus();
    expect(await press('ArrowDown')).toContain('GET /health');
    expect(await page.getByLabel('Recent traces').locator('[tabindex="0"]').count()).toBe(1);
    await expectTextOnlyAndFitting(page);
  });

  test('the "failed" badge keeps its contrast under the pointer', async () => {
    const colorScheme = sink === 'OpenSearch' ? 'dark' : 'light';
    const page = await open(`traces?trace=${traceId}`, { colorScheme });
    await page.getByLabel('Waterfall').getByText('failed').hover();
    await expectAccessible(page);
    await screenshot(page, `${colorScheme} on ${sink}`);
  });

  test('logs are filtered by level, service and words, and lead to their trace', async () => {
    const page = await open('logs');
    const rows = rowsOf(page, 'Recent logs');
    await expect.poll(rows).toHaveLength(2);
    await expectTextOnlyAndFitting(page);
    await screenshot(page, `logs on ${sink}`);
    await search(page, 'cache WARMED');
    await expect.poll(rows).toEqual([`Cache warmed ${MARKUP}`]);
    await search(page, '');
    // A filter keeps the others as the page last drew them, so each change has to show before the next is made.
    await expect.poll(rows).toHaveLength(2);
    await page.getByLabel('Service', { exact: true }).selectOption('payments');
    await page.getByText('No logs match').waitFor();
    await page.getByLabel('Service', { exact: true }).selectOption('checkout-api');
    await expect.poll(rows).toHaveLength(2);
    await page.getByLabel('Level').selectOption('warn');
    await expect.poll(rows).toEqual(['Retrying the payment']);
    await page.getByText('Retrying the payment').click();
    await page.getByRole('link', { name: 'Open the waterfall' }).click();
    await page.getByLabel('Waterfall').getByText('CardError').click();
    await page.getByRole('link', { name: 'Open this error' }).click();
    await page.getByRole('heading', { name: 'CardError: declined' }).waitFor();
    await expectAccessible(page);
    expect(await page.getByRole('button', { name: 'Clear' }).count()).toBe(sink === 'OpenSearch' ? 0 : 1);
  });
});

test('a trace is drawn from whatever it has, and the preview store is cleared after a confirmation', async () => {
  const worker = await workerForTest({ ROLLUPS: 'false' });
  await worker.send(BACKEND, [metadata(), error({ trace_id: 'lone', parent_id: 'unsent' })]);
  await worker.settled();
  const page = await visit(`${worker.url}/console#/errors`);
  await page.getByRole('link', { name: 'Open the waterfall' }).click();
  await expectText(page.getByLabel('Waterfall'), 'Error: boomparent missing');
  await page.getByRole('button', { name: 'Clear' }).click();
  await page.getByRole('dialog').getByRole('button', { name: 'Clear' }).click();
  await page.getByText('Deleted 1 document.').waitFor();
  await page.getByText('No traces match').waitFor();
});
