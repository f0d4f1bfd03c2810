// The plugin in each real bundler, against the real Worker. Browsers run such builds in test/e2e/sourcemaps.
import { createHash } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { promisify } from 'node:util';
import * as esbuild from 'esbuild';
import { rollup } from 'rollup';
import * as vite from 'vite';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import webpack from 'webpack';
import { inPackage } from '../../../src/tools/local/package-root.ts';
import apmEdge from '../../../src/tools/plugin/index.ts';
import { run, runCli, scratchFolder } from '../../support/cli.ts';
import { SECRET_TOKEN, startWorker } from '../../support/worker.ts';

const SOURCES = {
  'package.json': '{}',
  'src/main.js': `globalThis.load = () => import('./lazy.js');
globalThis.spawn = () => new Worker(new URL('./worker.js', import.meta.url), { type: 'module' });
globalThis.pay = function pay() {
  throw new RangeError('main');
};`,
  'src/lazy.js': `\nexport function report() {\n  throw new RangeError('lazy');\n}`,
  'src/worker.js': `self.onmessage = function resize() {\n  throw new RangeError('worker');\n};`,
};
const THROWN_AT = { main: 'pay at main.js:4', lazy: 'report at lazy.js:3', worker: 'resize at worker.js:2' };

/** Each builds into `dist`, with `sourcemap` as the user's setting. It gives the warnings, or throws the errors. */
const BUNDLERS = {
  async vite(root, plugins, sourcemap) {
    const warnings = [];
    const onwarn = ({ message }) => warnings.push(message);
    // Rolldown warns about slow plugins, and on a busy machine every plugin is slow.
    const rolldownOptions = { input: join(root, 'src/main.js'), onwarn, checks: { bundlerTimings: false } };
    const customLogger = { ...vite.createLogger('silent'), warn: (message) => warnings.push(message) };
    await vite.build({
      root,
      configFile: false,
      logLevel: 'silent',
      customLogger,
      plugins,
      build: { sourcemap, rolldownOptions },
    });
    return warnings;
  },
  async rollup(root, plugins, sourcemap) {
    const warnings = [];
    const input = [join(root, 'src/main.js'), join(root, 'src/worker.js')];
    const onLog = (level, { message }) => level === 'warn' && warnings.push(message);
    const build = await rollup({ input, plugins, onLog });
    await build.write({ dir: join(root, 'dist'), entryFileNames: '[name]-[hash].js', sourcemap });
    return warnings;
  },
  async webpack(context, plugins, sourcemap) {
    const stats = await promisify(webpack)({
      mode: 'production',
      context,
      entry: './src/main.js',
      devtool: { true: 'source-map', false: false, inline: 'inline-source-map' }[sourcemap],
      output: { path: join(context, 'dist'), filename: '[contenthash].js', hashFunction: 'sha256' },
      infrastructureLogging: { level: 'none' },
      plugins,
    });
    if (stats.hasErrors()) throw new Error(stats.toString('errors-only'));
    return stats.compilation.warnings.map(({ message }) => message);
  },
  async esbuild(absWorkingDir, plugins, sourcemap, more = {}) {
    const { warnings, outputFiles = [] } = await esbuild.build({
      absWorkingDir,
      entryPoints: ['src/main.js', 'src/worker.js'],
      entryNames: '[name]-[hash]',
      outdir: 'dist',
      bundle: true,
      splitting: true,
      format: 'esm',
      minify: true,
      logLevel: 'silent',
      sourcemap,
      plugins,
      ...more,
    });
    mkdirSync(join(absWorkingDir, 'dist'), { recursive: true });
    for (const { path, text } of outputFiles) writeFileSync(path, text);
    return warnings.map(({ text }) => text);
  },
  'esbuild in memory': (...settings) => BUNDLERS.esbuild(...settings, { write: false }),
};

let worker;
beforeAll(async () => {
  worker = await startWorker();
});
afterAll(() => worker?.stop());

async function built(bundler, { options = {}, sourcemap, root = scratchFolder(SOURCES), before = [], isPlain } = {}) {
  rmSync(join(root, 'dist'), { recursive: true, force: true });
  const service = crypto.randomUUID();
  const plugin = apmEdge[bundler.split(' ')[0]]({ url: worker.url, token: SECRET_TOKEN, service, ...options });
  const warnings = await BUNDLERS[bundler](root, isPlain ? [] : [...before, plugin], sourcemap);
  const names = readdirSync(join(root, 'dist'), { recursive: true });
  const read = (name) => [name, readFileSync(join(root, 'dist', name), 'utf8')];
  const scripts = Object.fromEntries(names.filter((name) => name.endsWith('.js')).map(read));
  return { service, warnings, scripts, maps: names.filter((name) => name.endsWith('.map')) };
}

/** Where the Worker puts each `throw`, knowing only the ID that its script registers. */
async function placesOfThrows({ service, scripts }) {
  const places = {};
  for (const code of Object.values(scripts)) {
    const thrown = /RangeError\(["'`](\w+)/.exec(code);
    if (!thrown) continue;
    const above = code.slice(0, thrown.index).split('\n');
    const url = `https://cdn.test/any.js#debugId=${/stack\]="([\w-]+)"/.exec(code)[1]}`;
    const query = new URLSearchParams({ service, url, line: above.length, column: above.at(-1).length + 1 });
    const { original, explanation } = (await worker.admin(`/admin/sourcemaps/explain?${query}`)).body;
    places[thrown[1]] = original
      ? `${original.function} at ${basename(original.filename)}:${original.line}`
      : explanation;
  }
  return places;
}

describe.each(Object.keys(BUNDLERS))('%s', (bundler) => {
  test.each([
    [{ sourcemap: true }, true],
    [{ sourcemap: 'inline' }, false],
    [{ sourcemap: true, options: { deleteMaps: true } }, false],
    [{}, false],
    [{ options: { deleteMaps: false } }, true],
    [{ sourcemap: false }, false],
  ])('maps the entry, a lazy chunk and a worker, given %j', async (settings, keepsMaps) => {
    const build = await built(bundler, settings);
    expect([await placesOfThrows(build), build.warnings, build.maps.length > 0]).toEqual([THROWN_AT, [], keepsMaps]);
  });

  test('a file name always stands for the same bytes', async () => {
    const root = scratchFolder(SOURCES);
    const lazy = SOURCES['src/lazy.js'];
    const builds = [(await built(bundler, { root, sourcemap: true, isPlain: true })).scripts];
    for (const text of [lazy, `\n\n${lazy}`, `${lazy} alert();`, lazy]) {
      writeFileSync(join(root, 'src/lazy.js'), text);
      builds.push((await built(bundler, { root, sourcemap: true, options: { upload: false } })).scripts);
    }
    const files = builds.flatMap(Object.entries);
    expect(files).toEqual(files.map(([name]) => [name, Object.fromEntries(files)[name]]));
    expect(builds[4]).toEqual(builds[1]);
  });

  test('a refused upload fails the build, or warns and sets the deleted maps aside', async () => {
    vi.stubEnv('TMPDIR', scratchFolder());
    await expect(built(bundler, { options: { token: 'wrong' } })).rejects.toThrow('could not upload source maps');
    const build = await built(bundler, { options: { token: 'wrong', onError: 'warn' } });
    vi.unstubAllEnvs();
    expect([build.warnings.length, build.maps]).toEqual([1, []]);
    await runCli(worker, ...build.warnings[0].split('with: apm-edge ')[1].split(' '), '--service', build.service);
    expect(await placesOfThrows(build)).toEqual(THROWN_AT);
  });

  test('says so when maps are turned off and may not be deleted', () =>
    expect(built(bundler, { sourcemap: false, options: { deleteMaps: false } })).rejects.toThrow(
      'turn source maps on',
    ));

  test('keeps the maps that it removes where a later upload finds them', async () => {
    const root = scratchFolder(SOURCES);
    const build = await built(bundler, { root, options: { upload: false } });
    expect(build.maps).toEqual([]);
    await runCli(worker, 'sourcemaps', 'upload', join(root, 'dist'), '--service', build.service);
    expect(await placesOfThrows(build)).toEqual(THROWN_AT);
  });
});

test("webpack's content hashes are those of the bytes, and the entry asks for its chunks by them", async () => {
  const { scripts } = await built('webpack', { options: { upload: false } });
  const entry = Object.values(scripts).find((code) => code.includes('.pay='));
  expect(Object.keys(scripts)).toHaveLength(3);
  for (const [name, code] of Object.entries(scripts)) {
    const hash = createHash('sha256').update(code).digest('hex').slice(0, 20);
    expect([name, code === entry || entry.includes(hash)]).toEqual([`${hash}.js`, true]);
  }
});

test.each(['vite', 'rollup'])('in %s, a plugin that takes integrity hashes sees the final code', async (bundler) => {
  const seen = {};
  const generateBundle = (_, bundle) => {
    for (const { fileName, code } of Object.values(bundle)) if (fileName.match(/lazy.*js$/)) seen[fileName] = code;
  };
  const { scripts } = await built(bundler, { before: [{ name: 'integrity', generateBundle }] });
  expect(Object.keys(seen)).toHaveLength(1);
  expect(scripts).toMatchObject(seen);
});

test("each of Rollup's outputs keeps or loses its maps by its own setting", async () => {
  const root = scratchFolder(SOURCES);
  const build = await rollup({ input: join(root, 'src/lazy.js'), plugins: [apmEdge.rollup({ upload: false })] });
  await Promise.all([
    build.write({ file: join(root, 'out/a.js') }),
    build.write({ file: join(root, 'out/b.js'), sourcemap: true }),
  ]);
  expect(readdirSync(join(root, 'out'))).toEqual(['a.js', 'b.js', 'b.js.map']);
});

test('the packaged plugin loads from a CommonJS configuration', async () => {
  const script =
    "console.log(Object.keys(require('apm-edge/plugin').webpack()), require('apm-edge/rum').addDebugIds({}))";
  expect((await run(process.execPath, ['-e', script], { cwd: inPackage() })).stdout).toBe("[ 'apply' ] {}\n");
});

test('keeps the IDs that a bundler writes itself', async () => {
  const before = [{ name: 'ids', outputOptions: (output) => ({ ...output, sourcemapDebugIds: true }) }];
  const build = await built('vite', { sourcemap: true, before });
  expect(await placesOfThrows(build)).toEqual(THROWN_AT);
  for (const code of Object.values(build.scripts)) expect(new Set(code.match(/\w{8}(-\w{4}){3}-\w{12}/g)).size).toBe(1);
});

test('refuses an option that it does not know', () => {
  expect(() => apmEdge.vite({ deleteMap: true })).toThrow('no option deleteMap');
  expect(() => apmEdge.rollup({ onError: 'ignore' })).toThrow("onError must be 'fail' or 'warn'");
});
