import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { build } from 'esbuild';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import apmEdge from '../../../src/tools/plugin/index.ts';
import { start } from '../../../src/tools/testing/index.ts';
import { scratchFolder } from '../../support/cli.ts';
import { BACKEND, metadata, ndjson, RUM, span, times, transaction } from '../../support/events.ts';
import { tinyApp } from '../../support/tiny-app.ts';

let apm;
beforeAll(async () => {
  vi.stubEnv('SECRET_TOKEN', 'of-the-host');
  vi.stubEnv('NODE_OPTIONS', '--require=an-agent-of-the-host');
  apm = await start({ settings: { DEFAULT_SERVICE_ENVIRONMENT: 'test', MASK_QUERY_PARAMETERS: ['email'] } });
  vi.unstubAllEnvs();
});
afterAll(() => apm?.stop());

const post = async ({ url }, lines, path = BACKEND, headers = {}) =>
  (await fetch(url + path, { method: 'POST', body: Buffer.from(ndjson(lines)), headers })).status;

test('gives what was stored, by kind, with the settings that it was given and no token', async () => {
  expect(await post(apm, [metadata(), span(), transaction()])).toBe(202);
  await apm.settled();
  expect(await apm.events({ kind: 'transaction' })).toMatchObject([{ service: { environment: 'test' } }]);
  expect((await apm.events()).map(({ span, transaction }) => span?.name ?? transaction.id)).toEqual(['SELECT', 'tx-1']);
  expect(await apm.events({ service: 'another' })).toEqual([]);
});

test('reset forgets stored and queued events and open roll-ups', async () => {
  await post(apm, [metadata(), transaction()]);
  await apm.reset();
  expect([await apm.events(), await apm.events({ kind: 'rollup' })]).toEqual([[], []]);
  await post(apm, [metadata(), transaction()]);
  const rollups = await apm.events({ kind: 'rollup' });
  expect(
    rollups.filter(({ metricset }) => metricset.name === 'transaction').map((document) => document._doc_count),
  ).toEqual([1, 1, 1]);
});

test("reset does not wait for an agent's open request", async () => {
  const upload = request(apm.url + BACKEND, { method: 'POST' });
  upload.write(ndjson([metadata({ name: 'open' }), span()]));
  await once(upload, 'socket');
  await apm.reset();
  // A reset that had waited would have seen this event queued, and removed it.
  await once(upload.end(), 'response');
  await apm.settled();
  expect(await apm.events({ service: 'open' })).toHaveLength(1);
});

test('gives more documents than one page holds', async () => {
  await post(apm, [metadata({ name: 'many' }), ...times(1200, (id) => span({ id: String(id) }))]);
  await apm.settled();
  expect((await apm.events({ service: 'many' })).map(({ span }) => Number(span.id))).toEqual(times(1200, (id) => id));
});

test('maps errors with an uploaded map, which outlasts a reset', async () => {
  const { map, events } = tinyApp('web', 'https://shop.example/app.js');
  await apm.uploadSourceMap({ map, service: 'web', version: '1.0', bundle: '/app.js' });
  await apm.reset();
  await post(apm, events, RUM);
  await apm.settled();
  expect(await apm.events()).toMatchObject([{ error: { culprit: 'src/cart.ts in checkout' } }]);
});

test("uploads a build's folder, and says when a map is refused", async () => {
  const { code, map, events } = tinyApp('built', 'https://shop.example/assets/app.js');
  const release = { service: 'built', version: '1.0' };
  await apm.uploadSourceMaps(scratchFolder({ 'assets/app.js': code, 'assets/app.js.map': map }), release);
  await post(apm, events, RUM);
  await apm.settled();
  expect(await apm.events({ service: 'built' })).toMatchObject([{ error: { culprit: 'src/cart.ts in checkout' } }]);
  const broken = scratchFolder({ 'b.js': code, 'b.js.map': '{"version":3,"sources":[],"mappings":7}' });
  await expect(apm.uploadSourceMaps(broken, release)).rejects.toThrow('b.js');
});

test('uploads the maps that the plugin removed from a build', async () => {
  const project = scratchFolder({ 'cart.js': "globalThis.pay = () => {\n  throw new Error('empty cart');\n};" });
  const plugins = [apmEdge.esbuild({ upload: false })];
  await build({ absWorkingDir: project, entryPoints: ['cart.js'], outdir: 'dist', plugins });
  await apm.uploadSourceMaps(join(project, 'dist'), { service: 'removed' });
  const { sourcemaps } = await (await fetch(`${apm.url}/assets/v1/sourcemaps?service=removed`)).json();
  expect([readdirSync(join(project, 'dist')), sourcemaps]).toMatchObject([['cart.js'], [{ bundle: '/cart.js' }]]);
});

test('a second server has its own state, asks for its secret token, and frees its port', async () => {
  const closed = await start({ settings: { SECRET_TOKEN: 'secret' } });
  onTestFinished(closed.stop);
  expect(await post(closed, [metadata(), span()])).toBe(401);
  expect(await post(closed, [metadata(), span()], BACKEND, { authorization: 'Bearer secret' })).toBe(202);
  await closed.settled();
  expect(await closed.events()).toHaveLength(1);
  await closed.stop();
  await expect(fetch(closed.url)).rejects.toThrow();
  await expect(closed.settled()).rejects.toThrow('has stopped');
});

test.each([{ READ_ONLY_TOKEN: 'reader' }, { ALLOW_UNAUTHENTICATED: false }])(
  'still gives its documents when %j closes the admin routes',
  async (settings) => {
    const server = await start({ settings });
    onTestFinished(server.stop);
    const status = await post(server, [metadata(), span()]);
    await server.settled();
    expect([status, (await server.events()).length]).toEqual(settings.READ_ONLY_TOKEN ? [202, 1] : [401, 0]);
  },
);

test('names a wrong or misspelt setting before it starts', async () => {
  await expect(start({ settings: { CLIENT_ADDRESS: 'some' } })).rejects.toThrow('CLIENT_ADDRESS');
  await expect(start({ settings: { RUM_ALLOW_ORIGIN: '*' } })).rejects.toThrow('RUM_ALLOW_ORIGINS');
});
