// The packed package as another project's dev dependency, on the Node that is on the PATH. The examples are the manual's.
import { existsSync, globSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { inPackage, readManifest } from '../../../src/tools/local/package-root.ts';
import { chromiumOptions, launchBrowser, servePages } from '../../support/browser.ts';
import { plainEnvironment, run } from '../../support/cli.ts';
import { startWorker } from '../../support/worker.ts';

const host = mkdtempSync(join(tmpdir(), 'apm-edge-host-'));
const { devDependencies } = JSON.parse(readFileSync(inPackage('package.json'), 'utf8'));
let megabytes;

/** The keys are folders of the host. The examples of the first release's manual must keep working as they were written. */
const MANUALS = { today: inPackage('docs'), 'first-release': join(import.meta.dirname, 'fixtures/manual-0.1.0') };
const examplesIn = (manual, page) =>
  [...readFileSync(join(MANUALS[manual], page), 'utf8').matchAll(/^```js\n(?:\/\/ (\S+)\n)?(.*?)^```/gms)].map(
    ([, name, code]) => ({ name, code }),
  );

async function shell(script, folder = '.') {
  const env = plainEnvironment({ ELASTIC_APM_CLOUD_PROVIDER: 'none', SECRET_TOKEN: 'of-the-host' });
  const { code, stdout, stderr } = await run('bash', ['-ec', script], { cwd: join(host, folder), env });
  expect(code, `${script}\n${stdout}\n${stderr}`).toBe(0);
  return stdout;
}

function write(name, content) {
  mkdirSync(dirname(join(host, name)), { recursive: true });
  writeFileSync(join(host, name), content);
}

beforeAll(async () => {
  write('package.json', '{"type":"module"}');
  for (const manual of Object.keys(MANUALS)) {
    write(`${manual}/.dev.vars`, 'SECRET_TOKEN=of-the-host\n');
    for (const { name, code } of examplesIn(manual, 'testing.md')) write(`${manual}/${name}`, code);
  }
  await shell(`npm install -D --no-audit ./$(npm pack --silent '${inPackage()}')`);
  megabytes = Number.parseInt(await shell('du -sk node_modules'), 10) * 0.001024;
  const tools = ['elastic-apm-node', '@elastic/apm-rum'].map((name) => `${name}@${devDependencies[name]}`);
  // Later versions of Vitest and Vite need Node 22.
  await shell(
    `npm install -D --no-audit ${tools.join(' ')} vitest@3 vite@7 @playwright/test@${devDependencies['playwright-core']}`,
  );
});
afterAll(() => rmSync(host, { recursive: true, force: true }));

test('runs the first example, and leaves the host its own Node', async () => {
  const version = await shell('node --version');
  expect(await shell('node example.js', 'first-release')).toContain("[ 'checkout' ]");
  expect(await shell('npm exec -c "node --version"')).toBe(version);
  expect(existsSync(join(host, 'node_modules/.bin/node'))).toBe(false);
  console.log(`installed size: ${megabytes.toFixed(0)} MB, on Node ${version}`);
  expect(megabytes).toBeLessThan(330);
});

test.for(Object.keys(MANUALS))('runs the Vitest example of %s', async (manual) => {
  const command = 'NO_COLOR=1 npx vitest run checkout --root . --testTimeout 60000 --hookTimeout 60000';
  expect(await shell(command, manual)).toMatch(/Tests +1 passed/);
});

const PAGE = '<button>Pay</button><script type="module" src="/src/main.js"></script>';

/** Serves a folder's build until the test ends. */
async function serveBuild(folder) {
  const dist = join(host, folder, 'dist');
  const site = await servePages(
    Object.fromEntries(globSync('**/*.*', { cwd: dist }).map((name) => [`/${name}`, readFileSync(join(dist, name))])),
  );
  onTestFinished(site.stop);
  return site.url;
}

test.for([
  ['today', '{ plugins: [apmEdge.vite({ upload: false })] }'],
  ['first-release', '{ build: { sourcemap: true } }'],
])('runs the Playwright example of %s', async ([manual, viteConfig]) => {
  write(`${manual}/index.html`, PAGE);
  write(`${manual}/build.config.js`, `import apmEdge from 'apm-edge/plugin';\nexport default ${viteConfig};`);
  await shell('npx vite build --config build.config.js', manual);
  const config = {
    testMatch: '*.spec.js',
    expect: { timeout: 30_000 },
    timeout: 90_000,
    use: { baseURL: await serveBuild(manual), launchOptions: chromiumOptions() },
  };
  write(`${manual}/playwright.config.js`, `export default ${JSON.stringify(config)};`);
  expect(await shell('npx playwright test --reporter=line', manual)).toContain('1 passed');
});

test("runs the first release's example for the plugin", async () => {
  const [worker, browser] = await Promise.all([startWorker({ SECRET_TOKEN: 'of-the-host' }), launchBrowser()]);
  onTestFinished(() => Promise.all([worker.stop(), browser.close()]));
  const [config, agent] = examplesIn('first-release', 'source-maps.md').map(({ code }) =>
    code.replace('https://apm.example.com', worker.url),
  );
  write('plugin/vite.config.js', config);
  write('plugin/index.html', PAGE);
  write(
    'plugin/src/main.js',
    `${agent}document.querySelector('button').onclick = function pay() { throw new Error(); };`,
  );
  await shell('npx vite build', 'plugin');
  expect(globSync('dist/**/*.map', { cwd: join(host, 'plugin') })).toEqual([]);

  const page = await browser.newPage();
  await page.goto(await serveBuild('plugin'));
  await page.click('button');
  const stored = async () => (await worker.admin('/admin/events?kind=error')).body.events[0]?.document.error.culprit;
  await expect.poll(stored).toMatch(/src\/main.js in pay$/);
});

test('has types that need nothing else, and a plugin that CommonJS can load', async () => {
  write(
    'typed.ts',
    `import { start } from 'apm-edge/testing';
     import plugin from 'apm-edge/plugin';
     import { addDebugIds } from 'apm-edge/rum';
     const [first] = await (await start()).events({ kind: 'error' });
     export const used = [first?.error?.culprit?.length, plugin.vite({ onError: 'warn' }).name, addDebugIds];
     // @ts-expect-error
     (await start()).events({ kind: 'errors' });`,
  );
  write(
    'tsconfig.json',
    JSON.stringify({
      files: ['typed.ts'],
      compilerOptions: { module: 'nodenext', strict: true, noEmit: true, types: [] },
    }),
  );
  await shell(`'${process.execPath}' '${inPackage('node_modules/typescript/bin/tsc')}' -p .`);
  expect(await shell(`node --input-type=commonjs -p "typeof require('apm-edge/plugin').webpack().apply"`)).toBe(
    'function\n',
  );
});

test('ships the licence of each package that is bundled in it', () => {
  const notices = readFileSync(join(host, 'node_modules', readManifest().name, 'dist/THIRD-PARTY-NOTICES.txt'), 'utf8');
  for (const name of [
    'hono',
    'preact',
    '@babel/parser',
    '@bufbuild/protobuf',
    '@elastic/apm-rum-core',
    'ua-parser-js',
  ]) {
    expect(notices).toMatch(new RegExp(`^${name} \\d[^]{0,400}(Copyright|License)`, 'm'));
  }
});
