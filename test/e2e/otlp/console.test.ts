import { afterAll, beforeAll, expect, test } from 'vitest';
import { at, ENCODINGS, exception, request, sdk, span } from '../../support/otlp.ts';
import { SECRET_TOKEN, startWorker } from '../../support/worker.ts';
import { expectText, useBrowser } from '../console/visit.ts';

const visit = useBrowser();
let worker;

const thrown = (message, place, after) => ({
  name: 'exception',
  timeUnixNano: at(after),
  attributes: exception('TypeError', message, `TypeError: ${message}\n    at ${place} (/srv/shop.js:3:9)`),
});

beforeAll(async () => {
  worker = await startWorker({ ROLLUPS: 'false' });
  const root = span({ name: 'POST /checkout' });
  const events = [thrown('no card', 'pay', 1e6), thrown('order 1', 'total', 2e6), thrown('order 2', 'total', 3e6)];
  const inner = span({ traceId: root.traceId, parentSpanId: root.spanId, kind: 1, name: 'price', events });
  const body = JSON.stringify(request('traces', [sdk('shop'), [root, inner]]));
  await worker.call('/v1/traces', SECRET_TOKEN, {
    method: 'POST',
    body,
    headers: { 'content-type': ENCODINGS.JSON.type },
  });
  await worker.settled();
});
afterAll(() => worker.stop());

test('the console groups OpenTelemetry’s errors by their frames, and shows their trace', async () => {
  const page = await visit(`${worker.url}/console#/errors`);
  const rows = page.getByLabel('Recent errors').getByRole('link');
  await expectText(rows.first(), 'TypeError: order 2/srv/shop.js in total2 times');
  expect(await rows.count()).toBe(2);
  await expectText(page.getByLabel('Stack trace'), 'total/srv/shop.js:3:9');
  await page.getByRole('link', { name: 'Older' }).click();
  await page.getByRole('heading', { name: 'TypeError: order 1' }).waitFor();
  await expectText(page.getByLabel('Errors of this group'), '2 of 2 recent errors in this group');

  await page.getByRole('link', { name: 'Open the waterfall' }).click();
  await page.locator('.waterfall').waitFor();
  expect(await page.locator('.waterfall .name').allTextContents()).toEqual([
    'POST /checkout',
    'price',
    'TypeError: no card',
    'TypeError: order 1',
    'TypeError: order 2',
  ]);
});
