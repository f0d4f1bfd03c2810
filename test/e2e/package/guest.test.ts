// The packed package as another project's dev dependency, on the Node that is on the PATH. The examples are the manual's.
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { buildSync } from 'esbuild';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { inPackage, readManifest } from '../../../src/tools/local/package-root.ts';
import { chromiumOptions } from '../../support/browser.ts';
import { plainEnvironment, run } from '../../support/cli.ts';
import { serveOnLoopback } from '../../support/loopback.ts';

const host = mkdtempSync(join(tmpdir(), 'apm-edge-host-'));
const { devDependencies } = JSON.parse(readFileSync(inPackage('package.json'), 'utf8'));
let megabytes;

async function shell(script) {
  const env = plainEnvironment({ ELASTIC_APM_CLOUD_PROVIDER: 'none', SECRET_TOKEN: 'of-the-host' });
  const { code, stdout, stderr } = await run('bash', ['-ec', script], { cwd: host, env });
  expect(code, `${script}\n${stdout}\n${stderr}`).toBe(0);
  return stdout;
}

function write(name, content) {
  mkdirSync(dirname(join(host, name)), { recursive: true });
  writeFileSync(join(host, name), content);
}

beforeAll(async () => {
  write('package.json', '{"type":"module"}');
  write('.dev.vars', 'SECRET_TOKEN=of-the-host\n');
  const manual = readFileSync(inPackage('docs/testing.md'), 'utf8');
  for (const [, name, code] of manual.matchAll(/^```js\n\/\/ (\S+)\n(.*?)^```/gms)) write(name, code);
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
  expect(await shell('node example.js')).toContain("[ 'checkout' ]");
  expect(await shell('npm exec -c "node --version"')).toBe(version);
  expect(existsSync(join(host, 'node_modules/.bin/node'))).toBe(false);
  console.log(`installed size: ${megabytes.toFixed(0)} MB, on Node ${version}`);
  expect(megabytes).toBeLessThan(330);
});

test('runs the Vitest example', async () => {
  expect(await shell('NO_COLOR=1 npx vitest run checkout --testTimeout 60000 --hookTimeout 60000')).toMatch(
    /Tests +1 passed/,
  );
});

test('runs the Playwright example', async () => {
  buildSync({
    absWorkingDir: host,
    entryPoints: ['src/main.js'],
    outdir: 'dist',
    bundle: true,
    minify: true,
    sourcemap: true,
  });
  const site = await serveOnLoopback((request, response) =>
    request.url === '/main.js'
      ? response.end(readFileSync(join(host, 'dist/main.js')))
      : response.setHeader('content-type', 'text/html').end('<button>Pay</button><script src="/main.js"></script>'),
  );
  onTestFinished(site.stop);
  const config = {
    testMatch: '*.spec.js',
    expect: { timeout: 30_000 },
    timeout: 90_000,
    use: { baseURL: site.url, launchOptions: chromiumOptions() },
  };
  write('playwright.config.js', `export default ${JSON.stringify(config)};`);
  expect(await shell('npx playwright test --reporter=line')).toContain('1 passed');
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
