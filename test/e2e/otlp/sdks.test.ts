// OpenTelemetry's real SDKs, through workerd, to a real Elasticsearch.
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { build } from 'esbuild';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { inPackage } from '../../../src/tools/local/package-root.ts';
import apmEdge from '../../../src/tools/plugin/index.ts';
import { launchBrowser, servePages } from '../../support/browser.ts';
import { SECRET_TOKEN } from '../../support/worker.ts';
import { startApp } from '../agents/backend-apps.ts';
import { built, NPM_BUILD } from '../agents/build-cache.ts';
import { startStack, terms } from '../agents/stack.ts';
import { startSdkApp } from './sdk-apps.ts';
import { expectSearchable } from './searchable.ts';

const PAGE = `<!doctype html><link rel="icon" href="data:,">
<button name="pay">Pay</button><button name="reserve">Reserve</button><script src="/renamed.js"></script>`;

let stack;

beforeAll(async () => {
  stack = await startStack();
});
afterAll(() => stack?.stop());

async function started(starting) {
  const app = await starting;
  onTestFinished(app.stop);
  return app;
}

test('elasticsearch-8 indexes every field of OTLP’s documents', () => expectSearchable(stack.cluster, stack.worker));

test.each([
  ['otel-node', 'nodejs', 'RangeError', /server\.cjs$/, 'shop.reservations'],
  ['otel-python', 'python', 'RuntimeError', /app\.py$/, 'shop.reservations'],
  ['otel-java', 'java', 'java.lang.IllegalStateException', /^App\.java$/, 'jvm.memory.used'],
])('%s sends a trace, a log, an error with frames and a metric', async (name, language, type, file, metric) => {
  const app = await started(startSdkApp(name, stack.worker.url));
  await fetch(`${app.url}/stock`);
  const find = (target, ...filter) => stack.find(target, [...terms({ 'service.name': name }), ...filter]);

  const [transaction] = await find('traces-apm*', ...terms({ 'processor.event': 'transaction' }));
  expect(transaction).toMatchObject({
    service: { language: { name: language } },
    transaction: { type: 'request', result: 'HTTP 2xx' },
    url: { path: '/stock' },
  });
  const [log] = await find('logs-apm.app*', { match_phrase: { message: 'stock is low' } });
  const [error] = await find('logs-apm.error*');
  expect([log.trace.id, error.trace.id]).toEqual([transaction.trace.id, transaction.trace.id]);
  expect(error.error.exception[0]).toMatchObject({ type, message: 'out of stock' });
  expect(error.error.exception[0].stacktrace[0]).toMatchObject({
    function: 'reserve',
    filename: expect.stringMatching(file),
  });
  await find('metrics-apm*', { range: { [metric]: { gt: 0 } } });
  expect(app.complaints()).toEqual([]);
});

test('one trace crosses from an Elastic agent to an OpenTelemetry service', async () => {
  const warehouse = await started(startSdkApp('otel-node', stack.worker.url));
  const variables = { WAREHOUSE_URL: warehouse.url, ELASTIC_APM_API_REQUEST_TIME: '1s' };
  const shop = await started(startApp('node', stack.worker.url, variables));
  const checkout = await stack.findTransaction(await shop.call('/checkout'));
  const ofWarehouse = terms({ 'trace.id': checkout.trace.id, 'service.name': 'otel-node' });
  const events = await stack.find('traces-apm*', ofWarehouse, 2);
  const [served, inner] = ['transaction', 'span'].map((kind) => events.find((one) => one.processor.event === kind));
  expect([served.parent.id, inner.parent.id]).toEqual([checkout.spans[0].span.id, served.transaction.id]);
});

test('the web SDK sends from another origin without a token, and its errors are mapped by debug ID', async () => {
  const outdir = mkdtempSync(join(tmpdir(), 'apm-edge-otlp-page-'));
  onTestFinished(() => rmSync(outdir, { recursive: true }));
  await build({
    absWorkingDir: await built('otel-node', NPM_BUILD),
    entryPoints: ['page.js'],
    outdir,
    bundle: true,
    minify: true,
    alias: { 'apm-edge/rum': inPackage('src/tools/plugin/rum-filter.ts') },
    plugins: [apmEdge.esbuild({ url: stack.worker.url, token: SECRET_TOKEN })],
  });
  // Under another name than it was built with, so that only its debug ID can find the map.
  const script = readFileSync(join(outdir, 'page.js'));
  const site = await started(servePages({ '/': PAGE, '/renamed.js': script }));
  const browser = await launchBrowser();
  onTestFinished(() => browser.close());
  const page = await browser.newPage();
  await page.goto(`${site.url}/?server=${stack.worker.url}`);
  await page.click('[name=pay]');
  await page.click('[name=reserve]');

  const ofSite = terms({ 'service.name': 'storefront', 'agent.name': 'opentelemetry/webjs' });
  const [reserve] = await stack.find('traces-apm*', ofSite);
  const errors = await stack.find('logs-apm.error*', ofSite, 2);
  expect(errors.map(({ trace }) => trace?.id).sort()).toEqual([reserve.trace.id, undefined]);
  for (const { error } of errors) {
    expect(error.culprit).toMatch(/page\.js in totalOf$/);
    expect(error.stack_trace).toMatch(/^RangeError: no basket\n.*renamed\.js/);
    expect(error.exception[0].stacktrace[0].line.context).toContain("throw new RangeError('no basket')");
  }
});
