import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { CONSOLE_FILES } from '../../../src/generated/console.ts';
import { startDemo } from '../../../src/tools/cli/dev/demo.ts';
import { inPackage } from '../../../src/tools/local/package-root.ts';
import { SECRET_TOKEN, startWorker } from '../../support/worker.ts';

let worker;
beforeAll(async () => {
  worker = await startWorker();
});
afterAll(() => worker.stop());

test('the shell and all that it names come from the Worker, without a token and under a strict policy', async () => {
  const named = Array.from(
    (await (await worker.call('/console')).text()).matchAll(/(?:href|src)="(.*?)"/g),
    ([, path]) => path,
  );
  const types = [];
  for (const path of ['/console', ...named]) {
    const { status, headers } = await worker.call(path);
    const policy = headers.get('content-security-policy');
    expect([status, headers.get('x-content-type-options')]).toEqual([200, 'nosniff']);
    expect(policy.split('; ')).toEqual(expect.arrayContaining(["default-src 'none'", "frame-ancestors 'none'"]));
    expect(policy).not.toMatch(/unsafe|\*|:/);
    types.push(headers.get('content-type').split(';')[0]);
  }
  expect(types).toEqual(['text/html', 'image/svg+xml', 'text/css', 'text/javascript']);
});

test('an unchanged file is not sent again', async () => {
  const etag = (await worker.call('/console/console.js')).headers.get('etag');
  expect((await worker.call('/console/console.js', undefined, { headers: { 'if-none-match': etag } })).status).toBe(
    304,
  );
});

test('a trailing slash leads to the console', async () => {
  expect((await worker.call('/console/')).url).toBe(`${worker.url}/console`);
});

test('the console adds less than 40 kB to the compressed Worker', () => {
  expect(gzipSync(JSON.stringify(CONSOLE_FILES)).length).toBeLessThan(40_000);
});

test('the demo uploads its map, keeps it from the browser, and carries the agent’s licence', async () => {
  const demo = await startDemo({ serverUrl: `${worker.url}/`, token: SECRET_TOKEN });
  onTestFinished(demo.stop);
  const { sourcemaps } = (await worker.admin('/admin/sourcemaps')).body;
  expect(sourcemaps).toMatchObject([{ service: 'demo-shop', bundle: '/shop.min.js' }]);
  expect(await (await fetch(demo.url)).text()).toContain(`href="${worker.url}/console"`);
  expect((await fetch(`${demo.url}/shop.min.js.map`)).status).toBe(404);
  const licence = readFileSync(inPackage('node_modules/@elastic/apm-rum/LICENSE'), 'utf8').trim();
  expect(await (await fetch(`${demo.url}/shop.min.js`)).text()).toContain(licence);
});

test('the demo says why its map was refused', async () => {
  await expect(startDemo({ serverUrl: worker.url, token: 'wrong' })).rejects.toThrow(
    /demo's source map.*authentication failed/s,
  );
});
