import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { launchBrowser, servePages } from '../../support/browser.ts';
import { SECRET_TOKEN } from '../../support/worker.ts';
import { startApp } from './backend-apps.ts';
import { sourceOf } from './build-cache.ts';
import { startStack, terms } from './stack.ts';

const VERSION = '1.4.0';
const PAGE = `<!doctype html><link rel="icon" href="data:,">
<button name="reserve">Reserve</button><button name="checkout">Check out</button><script src="/shop.js"></script>`;

let stack;
let browser;
let site;
let sourceMap;

beforeAll(async () => {
  const { outputFiles } = await build({
    absWorkingDir: sourceOf('browser'),
    entryPoints: ['main.js'],
    outfile: 'shop.js',
    bundle: true,
    minify: true,
    sourcemap: 'external',
    write: false,
  });
  const output = (suffix) => outputFiles.find(({ path }) => path.endsWith(suffix)).text;
  sourceMap = output('.map');
  site = await servePages({ '/': PAGE, '/shop.js': output('.js') });
  stack = await startStack({ RUM_ALLOW_ORIGINS: site.url });
  browser = await launchBrowser();
});

afterAll(() => Promise.all([browser?.close(), site?.stop(), stack?.stop()]));

/** `complaints` gathers the console's warnings and errors, which include Chromium's own about CORS. */
async function openShop(options, origin = site.url) {
  const page = await browser.newPage();
  onTestFinished(() => page.close());
  const complaints = [];
  const posts = [];
  page.on('console', (message) => ['warning', 'error'].includes(message.type()) && complaints.push(message.text()));
  page.on('response', (response) => {
    if (response.request().method() === 'POST') posts.push(`${response.status()} ${response.url()}`);
  });
  const all = { serverUrl: stack.worker.url, serviceVersion: VERSION, ...options };
  await page.goto(`${origin}/?${new URLSearchParams({ options: JSON.stringify(all) })}`);
  return { page, complaints, posts };
}

async function uploadMap(service) {
  const body = new FormData();
  body.set('service_name', service);
  body.set('service_version', VERSION);
  body.set('bundle_filepath', `${site.url}/shop.js`);
  body.set('sourcemap', new Blob([sourceMap]), 'shop.js.map');
  const response = await stack.worker.call('/assets/v1/sourcemaps', SECRET_TOKEN, { method: 'POST', body });
  expect(response.status).toBe(202);
}

/** Where a text stands in a file of the app, counted from 1 as an editor does. */
function placeOf(filename, text) {
  const lines = readFileSync(join(sourceOf('browser'), filename), 'utf8').split('\n');
  const index = lines.findIndex((line) => line.includes(text));
  return { filename, line: { number: index + 1, column: lines[index].indexOf(text) + 1, context: lines[index] } };
}

const pageLoadsOf = (service) => terms({ 'service.name': service, 'transaction.type': 'page-load' });

describe.for([2, 3])('the RUM agent on another origin, with API version %i', (apiVersion) => {
  const serviceName = `shop-v${apiVersion}`;

  test('an error in a minified bundle is stored with the original file, line and column', async () => {
    await uploadMap(serviceName);
    const { page, complaints, posts } = await openShop({ serviceName, apiVersion });
    await page.click('[name=reserve]');

    const [{ error, agent }] = await stack.find('logs-apm*', terms({ 'service.name': serviceName }));
    expect(agent.name).toBe('rum-js');
    expect(error.culprit).toBe('cart.js in reserve');
    const [{ message, stacktrace }] = error.exception;
    expect(message).toContain('teapot is out of stock');
    expect(stacktrace.filter(({ sourcemap }) => sourcemap?.updated)).toMatchObject([
      { ...placeOf('cart.js', 'new RangeError'), function: 'reserve', original: { abs_path: `${site.url}/shop.js` } },
      placeOf('main.js', 'forEach'),
    ]);
    expect(stacktrace[0].original.function).not.toBe('reserve');
    expect([...new Set(posts)]).toEqual([`202 ${stack.worker.url}/intake/v${apiVersion}/rum/events`]);
    expect(complaints).toEqual([]);
  });

  test('a page load is stored with its marks, its resources and the browser', async () => {
    const service = `${serviceName}-loading`;
    const { complaints } = await openShop({ serviceName: service, apiVersion });
    const { transaction, spans, user_agent, client } = await stack.findTransaction(pageLoadsOf(service));
    expect(transaction.marks.agent.domComplete).toBeGreaterThan(0);
    expect(user_agent.name).toMatch(/Chrom/);
    expect(client.ip).toBe('127.0.0.1');
    expect(spans.find(({ span }) => span.subtype === 'script')).toMatchObject({
      span: { name: `${site.url}/shop.js`, type: 'resource' },
      parent: { id: transaction.id },
    });
    expect(complaints).toEqual([]);
  });
});

test('a page on an origin that is not allowed complains, so a quiet console means something', async () => {
  const elsewhere = await servePages({ '/': PAGE, '/shop.js': await (await fetch(`${site.url}/shop.js`)).text() });
  onTestFinished(elsewhere.stop);
  const { complaints } = await openShop({ serviceName: 'elsewhere' }, elsewhere.url);
  await expect.poll(() => complaints.join('\n')).toMatch(/CORS.*\[Elastic APM\]/s);
});

test('a central sample rate overrides that of the page, and is marked as applied on its next load', async () => {
  const options = { serviceName: 'sampled-shop', centralConfig: true, transactionSampleRate: 0 };
  const loads = pageLoadsOf('sampled-shop');
  const { page, complaints } = await openShop(options);
  const before = await stack.findTransaction(loads);
  expect(before.transaction.sampled).not.toBe(true);
  expect(before.spans).toEqual([]);

  const { etag } = await stack.configure({ service: 'sampled-shop', settings: { transaction_sample_rate: 1 } });
  await page.reload();
  const after = await stack.findTransaction([...loads, ...terms({ 'transaction.sampled': true })]);
  expect(after.spans).not.toEqual([]);
  await page.reload();
  await stack.expectApplied(etag);
  expect(complaints).toEqual([]);
});

/** A line for each part of a trace, indented below its parent. Long tasks come and go with the machine's load. */
function outline(parts, parentId, indent = '') {
  return parts.flatMap(({ parent, service, processor: { event }, [event]: own }) =>
    parent?.id === parentId && own.type !== 'longtask'
      ? [`${indent}${service.name} ${event}: ${own.name}`, ...outline(parts, own.id, `${indent} `)]
      : [],
  );
}

test.for([
  ['without tail sampling', 'shop', undefined],
  // Every rate is 0, so only the rule on Go's query can keep what the browser and Node sent.
  [
    'kept by tail sampling',
    'tail-shop',
    { policies: [{ sample_rate: 0 }], keep: [{ 'span.name': 'SELECT FROM stock' }], wait: '15s', ttl: '5m' },
  ],
])(
  'one trace runs from the browser through Node to Go, %s, and each part has the right parent',
  async ([, serviceName, sampling]) => {
    const { worker, find, stop } = sampling ? await startStack({ TAIL_SAMPLING: JSON.stringify(sampling) }) : stack;
    if (sampling) onTestFinished(stop);
    // Go's query has to arrive within the sampling's wait, and by default its agent would hold it for 10 of those 15 s.
    const go = await startApp('go', worker.url, sampling && { ELASTIC_APM_API_REQUEST_TIME: '1s' });
    onTestFinished(go.stop);
    const node = await startApp('node', worker.url, { WAREHOUSE_URL: go.url });
    onTestFinished(node.stop);
    const { page, complaints, posts } = await openShop({
      serviceName,
      serverUrl: worker.url,
      apiUrl: node.url,
      distributedTracingOrigins: [node.url],
    });
    // A click during the page load would become part of that transaction.
    await expect.poll(() => posts).not.toEqual([]);
    await page.click('[name=checkout]');

    const [{ trace }] = await find('traces-apm*', terms({ 'service.name': 'go' }));
    await expect
      .poll(async () => outline(await find('traces-apm*', terms({ 'trace.id': trace.id }))))
      .toEqual([
        `${serviceName} transaction: Click - button["checkout"]`,
        ` ${serviceName} span: GET ${node.url}/checkout`,
        '  node transaction: GET /checkout',
        `   node span: GET ${new URL(go.url).host}`,
        '    go transaction: GET /stock',
        '     go span: SELECT FROM stock',
      ]);
    expect((await find('traces-apm*', pageLoadsOf(serviceName), sampling ? 0 : 1)).length).toBe(sampling ? 0 : 1);
    expect([...complaints, ...node.complaints(), ...go.complaints()]).toEqual([]);
  },
);
