import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { buildSync } from 'esbuild';
import { expect, onTestFinished, test } from 'vitest';
import { startDemo } from '../../../src/tools/cli/dev/demo.ts';
import { inPackage, readManifest } from '../../../src/tools/local/package-root.ts';
import { servePages } from '../../support/browser.ts';
import { BACKEND } from '../../support/events.ts';
import { ADMIN_TOKEN, SECRET_TOKEN } from '../../support/worker.ts';
import { MARKUP } from './events.ts';
import { expectText, expectTextOnlyAndFitting, screenshot, signIn, useBrowser, workerForTest } from './visit.ts';

const visit = useBrowser();
const NO_TOKENS = { SECRET_TOKEN: '', ADMIN_TOKEN: '' };
const OPEN = { ...NO_TOKENS, ALLOW_UNAUTHENTICATED: 'true' };

const shell = (script, cwd) =>
  promisify(execFile)('sh', ['-c', script], {
    cwd,
    env: { PATH: process.env.PATH, SECRET_TOKEN, ELASTIC_APM_CLOUD_PROVIDER: 'none' },
  });

async function snippetFor(page, name) {
  await page.getByRole('button', { name, exact: true }).click();
  await page.getByRole('button', { name, pressed: true }).waitFor();
  return page.locator('.snippet pre').textContent();
}

test('the token is asked for, checked, kept for the tab alone, and forgotten on signing out', async () => {
  const worker = await workerForTest();
  const page = await visit(`${worker.url}/console#/parked`, { signsIn: false });
  const storage = () => page.evaluate(() => [Object.values(sessionStorage), localStorage.length, document.cookie]);
  for (const wrong of [SECRET_TOKEN, 'ключ']) {
    await page.reload();
    await signIn(page, wrong);
    expect(await page.getByRole('alert').textContent()).toBe('That is not the admin token.');
  }
  expect(await storage()).toEqual([[], 0, '']);
  await expectTextOnlyAndFitting(page);

  await signIn(page);
  await page.getByText('Nothing is parked').waitFor();
  await page.reload();
  await page.getByText('Nothing is parked').waitFor();
  expect(await storage()).toEqual([[ADMIN_TOKEN], 0, '']);

  await page.getByRole('button', { name: 'Sign out' }).click();
  await page.getByLabel('Admin token').waitFor();
  expect(await storage()).toEqual([[], 0, '']);
});

test('with no admin token set, it shows the server’s advice and no prompt', async () => {
  const page = await visit(`${(await workerForTest(NO_TOKENS)).url}/console`, { signsIn: false });
  await page.getByText('wrangler secret put ADMIN_TOKEN').waitFor();
  expect(await page.locator('input').count()).toBe(0);
});

test('an open server needs no token, every page has an empty state, and the curl command ends it unprompted', async () => {
  const page = await visit(`${(await workerForTest(OPEN)).url}/console`, { signsIn: false });
  for (const [name, text] of [
    ['Errors', 'No errors yet'],
    ['Traces', 'No traces yet'],
    ['Logs', 'No logs yet'],
    ['Source maps', 'No maps here yet'],
    ['Parked', 'Nothing is parked'],
    ['Cluster', 'No cluster is set'],
    ['Overview', 'No data has arrived yet.'],
  ]) {
    await page.getByRole('link', { name, exact: true }).click();
    await page.getByText(text).waitFor();
    await expectTextOnlyAndFitting(page);
  }
  await page.getByText(`Version ${readManifest().version}`).waitFor();
  const curl = await snippetFor(page, 'curl');
  expect(curl).not.toContain('Authorization');
  expect(JSON.parse((await shell(curl)).stdout)).toEqual({ accepted: 1 });
  await page.getByText('Your data is arriving.').waitFor();
});

test('the commands for a first cluster set its key before its URL, so that no write lacks the key', async () => {
  const page = await visit(`${(await workerForTest()).url}/console#/cluster`);
  await expectText(page.locator('.snippet pre'), 'ELASTICSEARCH_API_KEY\nnpx wrangler secret put ELASTICSEARCH_URL');
});

test('a wrong agent token is named as the cause, and the snippets work with the real agents', async () => {
  const worker = await workerForTest();
  await worker.send(BACKEND, [], { authorization: 'Bearer wrong', 'user-agent': `apm-agent-go/2.7.12 (${MARKUP})` });
  const page = await visit(`${worker.url}/console`);
  await expectText(page.locator('.diagnosis'), 'Your data is not arriving, because the token is missing or wrong.');
  await expectText(page.locator('.diagnosis'), `1 request from apm-agent-go/2.7.12 (${MARKUP})`);
  const [curl, node, browser] = [
    await snippetFor(page, 'curl'),
    await snippetFor(page, 'Node.js'),
    await snippetFor(page, 'Browser'),
  ];

  await shell(curl);

  const folder = mkdtempSync(join(tmpdir(), 'apm-edge-console-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  symlinkSync(inPackage('node_modules'), join(folder, 'node_modules'));
  writeFileSync(
    join(folder, 'app.js'),
    "require('elastic-apm-node').captureError(new Error('Hello from Node'), () => {});",
  );
  await shell(node, folder);

  const stdin = { contents: `${browser}\nthrow new Error('Hello from a page');`, resolveDir: folder };
  const [script] = buildSync({ stdin, bundle: true, write: false }).outputFiles;
  const site = await servePages({ '/': '<script src="/app.js"></script>', '/app.js': script.text });
  onTestFinished(site.stop);
  await visit(site.url, { signsIn: false, expected: /Hello from a page|status of 404/ });

  await page.getByRole('link', { name: 'Errors' }).click();
  for (const sender of ['curl', 'Node', 'a page'])
    await expectText(page.getByLabel('Recent errors'), `Hello from ${sender}`);
});

test('the demo’s button leads to its error, mapped to the line that threw', async () => {
  const worker = await workerForTest(OPEN);
  const demo = await startDemo({ serverUrl: worker.url });
  onTestFinished(demo.stop);
  const page = await visit(demo.url, { signsIn: false, expected: /Coupon SPRING20 expired/ });
  await page.getByRole('button', { name: 'Place order' }).click();
  expect(await page.locator('#stack').textContent()).toMatch(/^(?!.*redeemCoupon).*shop\.min\.js:\d+:\d+/s);
  await expectTextOnlyAndFitting(page);

  const [tab] = await Promise.all([
    page.context().waitForEvent('page'),
    page.getByRole('link', { name: 'See it mapped' }).click(),
  ]);
  const stack = tab.getByLabel('Stack trace');
  await stack.waitFor();
  expect(await stack.locator('.function').allTextContents()).toEqual([
    'redeemCoupon',
    'Basket.totalWith',
    'placeOrder',
    'onOrderClick',
  ]);
  expect(await stack.locator('.place').first().textContent()).toBe('src/tools/console/demo/coupons.ts:14:11');
  const thrown = stack.locator('mark').first();
  expect([await thrown.getAttribute('data-number'), await thrown.textContent()]).toEqual([
    '14',
    expect.stringContaining('throw new RangeError('),
  ]);
  await screenshot(tab, 'demo-error');

  await tab.getByRole('link', { name: 'Open the waterfall' }).click();
  await expectText(tab.getByLabel('Waterfall'), 'Coupon SPRING20 expired');
});
