import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { brotliCompressSync, gunzipSync, gzipSync } from 'node:zlib';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { runCli, scratchFolder } from '../../support/cli.ts';
import { readBody, serveOnLoopback } from '../../support/loopback.ts';
import { tinyApp } from '../../support/tiny-app.ts';
import { SECRET_TOKEN, startWorker } from '../../support/worker.ts';

const { code, map, frame } = tinyApp('web', 'https://a.test/a.js');
const { sourcesContent, ...bareMap } = JSON.parse(map);
const release = (service) => ['--service', service, '--version', '1'];
let worker;
const cli = (...args) => runCli(worker, 'sourcemaps', ...args);

beforeAll(async () => {
  worker = await startWorker();
});
afterAll(() => worker?.stop());

test('adds sources from disk, unless told not to', async () => {
  const project = scratchFolder({
    'src/cart.ts': sourcesContent[0],
    'dist/a.min.js': code,
    'dist/a.min.map': JSON.stringify({ ...bareMap, sources: ['../src/cart.ts'] }),
  });
  const originalAfter = async (service, ...flags) => {
    await cli('upload', join(project, 'dist'), ...release(service), ...flags);
    return (await cli('explain', `https://a.test/a.min.js:1:${frame.colno}`, ...release(service), '--json')).json
      .original;
  };
  expect(await originalAfter('with')).toMatchObject({
    function: 'checkout',
    context: { line: expect.stringContaining('throw') },
  });
  expect((await originalAfter('without', '--no-embed-sources')).context).toBeUndefined();
});

test('needs a service and a version only for maps without a debug ID', async () => {
  const folder = scratchFolder({ 'a.js': code, 'a.js.map': map, 'polyfills.js.map': map });
  expect(await cli('upload', folder)).toMatchObject({ code: 2, stderr: expect.stringContaining('sourcemaps inject') });
  const [{ debug_id }] = (await cli('inject', folder, '--json')).json.scripts;
  const { code: exit, json } = await cli('upload', folder, '--json');
  expect([exit, json.uploads]).toEqual([
    0,
    [
      { bundle: '/a.js', result: 'uploaded', debug_id },
      { bundle: '/polyfills.js', result: 'skipped', warnings: [expect.stringContaining('no debug ID')] },
    ],
  ]);
  expect((await cli('upload', folder)).stdout).toContain('1 unchanged');
  const explained = await cli(
    'explain',
    `https://b.test/other.js#debugId=${debug_id}:2:${frame.colno}`,
    '--service',
    'any',
  );
  expect(explained.stdout).toContain('checkout at src/cart.ts:2:9');
});

test('stores a map under the ID that its script registers, and warns of an ID that no script registers', async () => {
  const [registered, declared, hashed] = [1, 2, 3].map(() => crypto.randomUUID());
  const folder = scratchFolder({
    'a.js': `try{(self._sentryDebugIds||={})[new Error().stack]=\`${registered}\`}catch{}${code}`,
    'a.js.map': map,
    'b.js': `${code}//# debugId=${declared}\n`,
    'b.js.map': map,
    'main-ADF764FV.js': `${code}//# debugId=${hashed}\n`,
    'main-ADF764FV.js.map': map,
  });
  expect((await cli('upload', folder, '--service', 'ids')).stdout).toMatch(
    /^warning: \/b.js: the script does not tell.*\n3 uploaded\n$/,
  );
  const { sourcemaps } = (await cli('list', '--service', 'ids', '--json')).json;
  expect(sourcemaps.map(({ debug_id }) => debug_id).sort()).toEqual([registered, declared, hashed].sort());
});

test("prints the Worker's warnings", async () => {
  const stray = JSON.stringify({ ...JSON.parse(map), mappings: `${bareMap.mappings.replace(/;$/, '')},CCAA` });
  const { code: exit, stdout } = await cli('upload', scratchFolder({ 'a.js.map': stray }), ...release('stray'));
  expect([exit, stdout]).toEqual([0, expect.stringMatching(/^warning: \/a.js: .*segment.*\n1 uploaded\n$/)]);
});

test.each(['a.js', 'a.js.map'])('uploads the single file %s, and deletes no other map', async (name) => {
  const folder = scratchFolder({ 'a.js': code, 'a.js.map': map, 'b.js': code, 'b.js.map': map });
  const { json } = await cli('upload', join(folder, name), ...release(name), '--delete-maps', '--json');
  expect([json.uploads, readdirSync(folder)]).toEqual([
    [{ bundle: '/a.js', result: 'uploaded' }],
    ['a.js', 'b.js', 'b.js.map'],
  ]);
});

test('--delete-maps removes maps, their copies and inline maps, and no other file', async () => {
  const inline = `# sourceMappingURL=data:application/json;base64,${btoa(map)}`;
  const folder = scratchFolder({
    'a.js': code,
    'a.js.map': map,
    'a.js.map.br': brotliCompressSync(map),
    'b.js': `${code}//${inline}\n`,
    'b.js.gz': gzipSync(`${code}//${inline}\n`),
    'c.js.gz': gzipSync(code),
    'c.js.map.gz': gzipSync(map),
    'd.css': `a{}/*${inline} */`,
    'e.css.map': map,
    'f.map': JSON.stringify({ ...JSON.parse(map), file: 'f.css' }),
    'world.map': 'an asset',
  });
  const upload = (...flags) => cli('upload', folder, ...release('deleting'), '--delete-maps', ...flags);
  await upload('--dry-run');
  expect(readdirSync(folder)).toHaveLength(11);
  expect((await upload()).stdout).toBe('3 uploaded\n');
  expect(readdirSync(folder)).toEqual(['a.js', 'b.js', 'b.js.gz', 'c.js.gz', 'd.css', 'world.map']);
  const read = (name) => readFileSync(join(folder, name));
  expect([read('b.js'), gunzipSync(read('b.js.gz')), read('d.css')].map(String)).toEqual([
    `${code}\n`,
    `${code}\n`,
    'a{}',
  ]);
});

test.each([
  ['a map is refused', { 'b.js.map': '{' }, []],
  ['the token is refused', {}, ['--token', 'wrong']],
  ['a service worker would fetch the map', { 'sw.js': `"${createHash('md5').update(map).digest('hex')}"` }, []],
])('--delete-maps deletes nothing, and says so, if %s', async (_, others, flags) => {
  const folder = scratchFolder({ 'a.js.map': map, ...others });
  const { code: exit, stderr } = await cli('upload', folder, ...release('keeping'), '--delete-maps', ...flags);
  expect([exit > 0, stderr]).toEqual([true, expect.stringContaining('would publish its source')]);
  expect(readdirSync(folder)).toContain('a.js.map');
});

async function busyProxy(replies) {
  const proxy = await serveOnLoopback(async (request, response) => {
    const body = request.method === 'PUT' ? await readBody(request) : undefined;
    const [status, retryAfter] = (body && replies.shift()) || [];
    if (status) return response.writeHead(status, { 'retry-after': retryAfter }).end('{"error":"busy"}');
    const reply = await worker.call(request.url, SECRET_TOKEN, { method: request.method, body });
    response.writeHead(reply.status).end(await reply.text());
  });
  onTestFinished(proxy.stop);
  return runCli(proxy, 'sourcemaps', 'upload', scratchFolder({ 'a.js.map': map }), ...release(crypto.randomUUID()));
}

test('waits as Retry-After asks, more often than it would try by itself, but not for an hour', async () => {
  const past = new Date(0).toUTCString();
  expect(
    (
      await busyProxy([
        [503, '1'],
        [429, past],
        [503, '0'],
        [503, '0'],
        [429, '0'],
      ])
    ).stdout,
  ).toBe('1 uploaded\n');
  expect(await busyProxy([[503, '3600']])).toMatchObject({ code: 1, stdout: 'failed: /a.js: busy\n1 failed\n' });
});
