// OpenTelemetry's real SDKs, through workerd, to a real Elasticsearch.

import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { build } from 'esbuild';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { inPackage } from '../../../src/tools/local/package-root.ts';
import apmEdge from '../../../src/tools/plugin/index.ts';
import { launchBrowser, servePages } from '../../support/browser.ts';
import { runCli } from '../../support/cli.ts';
import { at, attributes, ENCODINGS, exception, request, sdk, span } from '../../support/otlp.ts';
import { SECRET_TOKEN } from '../../support/worker.ts';
import { startApp } from '../agents/backend-apps.ts';
import { built, NPM_BUILD } from '../agents/build-cache.ts';
import { eventually, startStack, terms } from '../agents/stack.ts';
import { flushRollups } from '../cluster/delivered.ts';
import { startCollector, startSdkApp } from './sdk-apps.ts';
import { expectClashingMetricsFound, expectSearchable } from './searchable.ts';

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

test('elasticsearch-8 indexes metrics whose names clash', () =>
  expectClashingMetricsFound(stack.cluster, stack.worker));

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

test('Spring Boot’s 503 is a failure, and Micrometer’s timer can be searched beside its maximum', async () => {
  const app = await started(startSdkApp('spring-boot', stack.worker.url));
  await fetch(`${app.url}/cart`);
  const find = (target, values, ...filter) =>
    stack.find(target, [...terms({ 'service.name': 'spring-boot', ...values }), ...filter]);

  const failed = { 'event.outcome': 'failure', 'http.response.status_code': 503, 'http.request.method': 'GET' };
  const [served] = await find('traces-apm*', { ...failed, 'transaction.result': 'HTTP 5xx', 'labels.uri': '/stock' });
  const [call] = await find('traces-apm*', { ...failed, 'span.destination.service.resource': new URL(app.url).host });
  expect(served.parent.id).toBe(call.span.id);
  const above0 = (field) => ({ range: { [field]: { gt: 0 } } });
  const [timer] = await find('metrics-apm*', { 'labels.uri': '/cart' }, above0('http.server.requests.values'));
  expect(timer['http.server.requests'].counts).toEqual([1]);
  await find(
    'metrics-apm*',
    { 'labels.uri': '/stock' },
    above0('http.client.requests.values'),
    above0('http.client.requests.max'),
  );
  await find('metrics-apm*', {}, above0('jvm.memory.used'));
  // The ledger hears of a batch only after its documents are in the cluster.
  await expect.poll(async () => (await stack.worker.ledger('spring-boot'))?.totals.pending).toBe(0);
  const { outcomes } = await stack.worker.ledger('spring-boot');
  expect(Object.keys(outcomes).filter((outcome) => /^(refused|parked|repaired)/.test(outcome))).toEqual([]);
  expect(app.complaints()).toEqual([]);
});

test.each(['gzip', 'zstd'])(
  'a Collector that sends %s loses nothing of a batch that it has to split',
  async (compression) => {
    const collector = await started(startCollector(stack.worker.url, compression));
    const service = `订单-${compression}`;
    const send = async (signal, items) => {
      const { type, encode } = ENCODINGS.protobuf;
      const body = encode(signal, request(signal, [sdk(service, 'java', { 'k8s.pod.name': 'cart-a' }), items]));
      const reply = await fetch(`${collector.url}/v1/${signal}`, {
        method: 'POST',
        body,
        headers: { 'content-type': type },
      });
      expect(reply.status).toBe(200);
    };
    const stackTrace = `java.lang.IllegalStateException: no stock\n${'\tat org.apache.catalina.core.ApplicationFilterChain.doFilter(ApplicationFilterChain.java:140)\n'.repeat(80)}`;
    const failing = (_, n) =>
      span({
        attributes: attributes({ 'client.address': '203.0.113.9', 'user.id': `u-${n}` }),
        status: { code: 2, message: 'card declined' },
        events: [
          { name: 'exception', attributes: exception('java.lang.IllegalStateException', 'no stock', stackTrace) },
        ],
      });
    await send('traces', Array.from({ length: 300 }, failing));
    const order = { kvlistValue: { values: attributes({ id: { intValue: '1234567890123456789' } }) } };
    await send('logs', [
      { timeUnixNano: at(), severityNumber: 13, eventName: 'cart.paid', attributes: attributes({ order }) },
    ]);
    const point = { timeUnixNano: at(), count: 2, sum: 146, scale: 3, positive: { offset: 49, bucketCounts: [2] } };
    await send('metrics', [{ name: 'wait', exponentialHistogram: { dataPoints: [point] } }]);

    await eventually(async () =>
      expect((await stack.worker.ledger(service))?.totals).toMatchObject({ received: 602, indexed: 602 }),
    );
    const find = (target, values, ...filter) =>
      stack.find(target, [...terms({ 'service.name': service, 'service.node.name': 'cart-a', ...values }), ...filter]);
    await find('traces-apm*', {
      'client.ip': '203.0.113.0/24',
      'user.id': 'u-299',
      'labels.otel_status_description': 'card declined',
    });
    await find('logs-apm.error*', { 'user.id': 'u-0', 'error.grouping_name': 'no stock' });
    await find('logs-apm.app.订单*', {
      'log.level': 'WARN',
      'event.action': 'cart.paid',
      'labels.order_id': '1234567890123456789',
    });
    await find('metrics-apm.app.订单*', {}, { range: { 'wait.values': { gt: 72.9, lt: 73.1 } } });
    await flushRollups(stack.worker);
    await find('metrics-apm*', { 'metricset.name': 'transaction', 'event.outcome': 'failure' });
    expect(collector.complaints()).toEqual([]);
  },
);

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

test('a minified Node.js service is mapped, and its bug has one group in two releases', async () => {
  const root = mkdtempSync(join(tmpdir(), 'apm-edge-releases-'));
  onTestFinished(() => rmSync(root, { recursive: true }));
  const absWorkingDir = await built('otel-node', NPM_BUILD);
  for (const version of ['1', '2']) {
    const outfile = join(root, version, 'dist/server.cjs');
    const banner = { js: '\n'.repeat(Number(version)) };
    await build({
      absWorkingDir,
      entryPoints: ['server.cjs'],
      outfile,
      banner,
      platform: 'node',
      bundle: true,
      minify: true,
      sourcemap: true,
    });
    const release = ['--service', 'minified', '--version', version, '--url-prefix', '/dist'];
    expect(await runCli(stack.worker, 'sourcemaps', 'upload', dirname(outfile), ...release)).toMatchObject({ code: 0 });
    const variables = { OTEL_SERVICE_NAME: 'minified', OTEL_RESOURCE_ATTRIBUTES: `service.version=${version}` };
    const app = await started(
      startSdkApp('otel-node', stack.worker.url, { variables, command: () => [process.execPath, outfile] }),
    );
    await fetch(`${app.url}/stock`);
  }

  const byCulprit = { wildcard: { 'error.culprit': '*server.cjs in reserve' } };
  const errors = await stack.find('logs-apm.error*', [...terms({ 'service.name': 'minified' }), byCulprit], 2);
  expect(new Set(errors.map(({ error }) => error.grouping_key)).size).toBe(1);
  for (const { error } of errors) {
    const [top] = error.exception[0].stacktrace;
    expect(top.line.context).toContain("throw new RangeError('out of stock')");
    expect(top.original.function).not.toBe('reserve');
  }
  expect((await stack.worker.admin('/admin/sourcemaps/misses')).body.misses).toEqual([]);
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
