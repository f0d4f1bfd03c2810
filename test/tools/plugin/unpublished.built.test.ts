// No map that exists because of the plugin outlives the build, and no map that the user asked for is deleted. The small
// plugins here do to a build what frameworks and other plugins do.
import { cpSync, globSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { brotliCompressSync, gzipSync } from 'node:zlib';
import * as esbuild from 'esbuild';
import { rollup } from 'rollup';
import * as vite from 'vite';
import { afterAll, beforeAll, beforeEach, describe, expect, test, vi } from 'vitest';
import webpack from 'webpack';
import { inPackage } from '../../../src/tools/local/package-root.ts';
import apmEdge from '../../../src/tools/plugin/index.ts';
import { run, scratchFolder } from '../../support/cli.ts';
import { SECRET_TOKEN, startWorker } from '../../support/worker.ts';

const mapOf = (source) => JSON.stringify({ version: 3, sources: [source], mappings: 'AAAA' });
const fail = () => {
  throw new Error('another plugin failed');
};

let worker;
let root;
let service;
beforeAll(async () => {
  worker = await startWorker();
});
afterAll(() => worker?.stop());
beforeEach(() => {
  service = crypto.randomUUID();
  root = scratchFolder({
    'src/main.js': "globalThis.pay = () => {\n  throw new Error('empty cart');\n};",
    'vendor/lib.js.map': mapOf('../lib/index.js'),
  });
});

const access = (more) => ({ url: worker.url, token: SECRET_TOKEN, service, ...more });
const mapsLeft = () =>
  globSync('dist/**/*.map*', { cwd: root })
    .map((name) => name.slice('dist/'.length))
    .sort();
const uploaded = async () => (await worker.admin(`/assets/v1/sourcemaps?service=${service}`)).body.sourcemaps.length;
const buildInto = (outDir, more) => ({
  outDir,
  rolldownOptions: { input: join(root, 'src/main.js'), output: { entryFileNames: 'main.js' } },
  ...more,
});

describe('Vite', () => {
  const configOf = (plugins, more) => ({
    root,
    configFile: false,
    logLevel: 'silent',
    build: buildInto('dist'),
    plugins,
    ...more,
  });
  const buildBoth = async (options, server, more) => {
    const environments = {
      client: { build: buildInto('dist/client') },
      ssr: { build: buildInto('dist/server', server) },
    };
    const config = configOf([apmEdge.vite(access(options))], { environments, builder: {}, ...more });
    await (await vite.createBuilder(config)).buildApp();
  };
  /** Writes a service worker's map in the given hook, if the build has source maps on. */
  function follower(hook, order) {
    let isOn;
    return {
      name: 'follower',
      enforce: 'post',
      configResolved: ({ build }) => {
        isOn = build.sourcemap;
      },
      [hook]: {
        order,
        handler() {
          for (const name of isOn ? ['sw.js.map', 'sw.js.map.br', 'worker.map'] : [])
            writeFileSync(join(root, 'dist', name), mapOf('../src/main.js'));
        },
      },
    };
  }

  test.each([['writeBundle'], ['closeBundle'], ['closeBundle', 'post']])(
    'a map that another plugin writes in %s %s goes',
    async (...hook) => {
      await vite.build(configOf([apmEdge.vite(access()), follower(...hook)]));
      expect([mapsLeft(), await uploaded()]).toEqual([[], 1]);
    },
  );

  test('it goes even if the bundle then fails to close', async () => {
    const script = `import { build } from 'vite'; import apmEdge from 'apm-edge/plugin'; import { writeFileSync } from 'node:fs';
      const config = ${JSON.stringify(configOf([]))};
      const closeBundle = () => { writeFileSync(config.root + '/dist/sw.js.map', '{}'); throw new Error('failed to close'); };
      await build({ ...config, plugins: [apmEdge.vite({ upload: false }), { name: 'failing', closeBundle }] });`;
    const { stderr } = await run(process.execPath, ['--input-type=module', '-e', script], { cwd: inPackage() });
    expect([stderr, mapsLeft()]).toEqual([expect.stringContaining('failed to close'), []]);
  });

  test('maps that are public files, copies or left from before stay', async () => {
    cpSync(join(root, 'vendor'), join(root, 'public'), { recursive: true });
    cpSync(join(root, 'vendor'), join(root, 'dist/earlier'), { recursive: true });
    const copier = {
      name: 'copier',
      writeBundle: () => cpSync(join(root, 'vendor'), join(root, 'dist/copied'), { recursive: true }),
    };
    await vite.build(configOf([apmEdge.vite(access()), copier], { build: buildInto('dist', { emptyOutDir: false }) }));
    expect(mapsLeft()).toEqual(['copied/lib.js.map', 'earlier/lib.js.map', 'lib.js.map']);
  });

  test("with the user's own setting, every map stays", async () => {
    const plugins = [apmEdge.vite(access()), follower('closeBundle')];
    await vite.build(configOf(plugins, { build: buildInto('dist', { sourcemap: 'hidden' }) }));
    expect(mapsLeft()).toEqual(['main.js.map', 'sw.js.map', 'sw.js.map.br', 'worker.map']);
  });

  test("with the user's own setting and deleteMaps, other plugins' maps go too", async () => {
    const plugins = [apmEdge.vite(access({ deleteMaps: true })), follower('closeBundle')];
    await vite.build(configOf(plugins, { build: buildInto('dist', { sourcemap: 'hidden' }) }));
    expect([mapsLeft(), await uploaded()]).toEqual([[], 1]);
  });

  test('vite-plugin-pwa sees source maps as off, and a map that was asked of it stays', async () => {
    let seen;
    const pwa = {
      name: 'vite-plugin-pwa',
      configResolved({ build }) {
        seen = build.sourcemap;
      },
      closeBundle: () => writeFileSync(join(root, 'dist/sw.js.map'), mapOf('node_modules/workbox-core/index.js')),
    };
    await vite.build(configOf([[pwa], apmEdge.vite(access())]));
    expect([seen, mapsLeft(), await uploaded()]).toEqual([false, ['sw.js.map'], 1]);
  });

  test('a configuration object can be used again', async () => {
    const config = configOf([apmEdge.vite(access())], { environments: { client: {} } });
    for (const plugins of [config.plugins, config.plugins, []]) {
      await vite.build({ ...config, plugins });
      expect(mapsLeft()).toEqual([]);
    }
  });

  test.each([
    ['nothing', {}, {}, {}, [], 1],
    ['build.ssr at the top, as in Astro', {}, {}, { build: { ssr: true } }, [], 1],
    ['one shared configuration', {}, {}, { builder: { sharedConfigBuild: true } }, [], 1],
    ["the server's own maps", {}, { sourcemap: true }, {}, ['server/main.js.map'], 1],
    ['serverMaps', { serverMaps: true }, {}, {}, [], 2],
    ["serverMaps and the server's own maps", { serverMaps: true }, { sourcemap: true }, {}, ['server/main.js.map'], 2],
  ])('a build for browser and server, with %s', async (_, options, server, more, left, count) => {
    const put = vi.spyOn(globalThis, 'fetch');
    await buildBoth(options, server, more);
    const puts = put.mock.calls.filter(([, init]) => init?.method === 'PUT').length;
    put.mockRestore();
    const hasId = readFileSync(join(root, 'dist/server/main.js'), 'utf8').includes('debugId=');
    expect([mapsLeft(), puts, hasId]).toEqual([left, count, count === 2]);
  });

  test("a server's build does not hand its setting on to a browser's build that it starts", async () => {
    let server;
    const starter = {
      name: 'starter',
      configResolved: (config) => {
        server = config;
      },
      writeBundle: () =>
        vite.build(
          configOf([apmEdge.vite(access())], {
            build: buildInto('dist/client', { sourcemap: server.build.sourcemap }),
          }),
        ),
    };
    await vite.build(
      configOf([starter, apmEdge.vite(access({ serverMaps: true }))], {
        build: buildInto('dist/server', { ssr: true }),
      }),
    );
    expect(mapsLeft()).toEqual([]);
  });

  test.each([
    ['is for a server', {}, { ssr: true }, 'Set serverMaps: true'],
    ['has upload off', { upload: false }, {}, 'upload is false'],
    [
      'has no script',
      {},
      { rolldownOptions: { input: 'src/main.js', output: { entryFileNames: 'main.txt' } } },
      'has no script',
    ],
  ])('a build that %s says why nothing was uploaded', async (_, options, build, reason) => {
    const lines = [];
    const note = (line) => void lines.push(line);
    const customLogger = { ...vite.createLogger('silent'), info: note, warn: note };
    await vite.build(
      configOf([apmEdge.vite(access(options))], { logLevel: 'info', customLogger, build: buildInto('dist', build) }),
    );
    expect(lines).toContainEqual(expect.stringMatching(`no source map was uploaded.*${reason}`));
  });
});

describe('Rollup', () => {
  const bundleWith = (plugins, options) =>
    rollup({ input: join(root, 'src/main.js'), plugins: [apmEdge.rollup(access(options)), ...plugins], onLog() {} });
  async function write(plugins, options, sourcemap) {
    const bundle = await bundleWith(plugins, options);
    await bundle.write({ dir: join(root, 'dist'), sourcemap }).finally(bundle.close);
  }

  test.each([
    ['.gz', gzipSync],
    ['.br', brotliCompressSync],
  ])('files that were replaced by %s copies are uploaded, and no copy of a map stays', async (extension, compress) => {
    function handler(_, bundle) {
      for (const [name, { code, source }] of Object.entries(bundle)) {
        this.emitFile({ type: 'asset', fileName: name + extension, source: compress(code ?? source) });
        delete bundle[name];
      }
    }
    await write([{ name: 'compress', generateBundle: { order: 'post', handler } }]);
    expect([globSync('dist/*', { cwd: root }), await uploaded()]).toEqual([[`dist/main.js${extension}`], 1]);
  });

  test.each([
    [{}, undefined],
    [{ deleteMaps: true }, true],
  ])('a build that fails after writing leaves no map, given %j', async (options, sourcemap) => {
    await expect(write([{ name: 'failing', writeBundle: fail }], options, sourcemap)).rejects.toThrow('another plugin');
    expect([globSync('dist/*.js', { cwd: root }).length, mapsLeft()]).toEqual([1, []]);
  });

  test('the map of a script with an unusual ending goes, and that of a declaration file stays', async () => {
    function generateBundle() {
      this.emitFile({ type: 'asset', fileName: 'main.d.ts.map', source: mapOf('../src/main.js') });
    }
    const bundle = await bundleWith([{ name: 'declarations', generateBundle }]);
    await bundle.write({ dir: join(root, 'dist'), entryFileNames: 'main.bundle' }).finally(bundle.close);
    expect(mapsLeft()).toEqual(['main.d.ts.map']);
  });

  test('a build in memory is uploaded, and hands on no map', async () => {
    const { output } = await (await bundleWith([])).generate({ dir: join(root, 'dist') });
    expect([output.map(({ fileName, map }) => [fileName, map]), await uploaded()]).toEqual([[['main.js', null]], 1]);
  });
});

describe('webpack', () => {
  const compile = (plugins, options, more) =>
    promisify(webpack)({
      mode: 'production',
      context: root,
      entry: './src/main.js',
      infrastructureLogging: { level: 'none' },
      output: { path: join(root, 'dist') },
      plugins: [apmEdge.webpack(access(options)), ...plugins],
      ...more,
    });
  const atStage = (stage, change) => (compiler) =>
    compiler.hooks.thisCompilation.tap('test', (compilation) =>
      compilation.hooks.processAssets.tap(
        { name: 'test', stage: webpack.Compilation[`PROCESS_ASSETS_STAGE_${stage}`] },
        () => change(compilation),
      ),
    );
  const emit = (compilation, name, content, info) =>
    compilation.emitAsset(name, new webpack.sources.RawSource(content), info);

  test('with compression that deletes the originals, maps are uploaded and no copy of one stays', async () => {
    const compress = atStage('OPTIMIZE_TRANSFER', (compilation) => {
      for (const { name, source } of compilation.getAssets()) {
        emit(compilation, `compressed/${name}.gzip`, gzipSync(source.buffer()));
        compilation.deleteAsset(name);
      }
    });
    await compile([compress]);
    expect([mapsLeft(), await uploaded()]).toEqual([[], 1]);
  });

  test("a style sheet's map goes, whatever sourceMapFilename calls it", async () => {
    writeFileSync(join(root, 'src/look.css'), 'a { color: red }');
    const entry = { main: './src/main.js', look: './src/look.css' };
    const output = { path: join(root, 'dist'), sourceMapFilename: '[name].[contenthash].map' };
    const stats = await compile([], {}, { entry, output, experiments: { css: true } });
    expect([stats.toJson().errors, mapsLeft()]).toEqual([[], []]);
  });

  test('a map that is added last goes, and a copied one stays', async () => {
    const add = atStage('REPORT', (compilation) => {
      emit(compilation, 'sw.js.map', mapOf('sw.js'));
      emit(compilation, 'lib.js.map', mapOf('lib.js'), { sourceFilename: 'vendor/lib.js.map' });
    });
    await compile([add]);
    expect(mapsLeft()).toEqual(['lib.js.map']);
  });

  test.each([
    [{}, 0],
    [{ serverMaps: true }, 1],
  ])("a server's build leaves no map, given %j", async (options, count) => {
    await compile([], options, { target: 'node' });
    expect([mapsLeft(), await uploaded()]).toEqual([[], count]);
  });
});

describe('esbuild', () => {
  const settingsWith = (plugins, options, more) => ({
    absWorkingDir: root,
    entryPoints: ['src/main.js'],
    outdir: 'dist',
    logLevel: 'silent',
    plugins: [...plugins, apmEdge.esbuild(access(options))],
    ...more,
  });
  const onEnd = (callback) => ({ name: 'earlier', setup: (build) => build.onEnd(callback) });

  test('a settings object can be used again, or copied', async () => {
    const settings = settingsWith([]);
    const scripts = new Set();
    for (const next of [() => settings, () => settings, () => ({ ...settings })]) {
      await esbuild.build(next());
      scripts.add(readFileSync(join(root, 'dist/main.js'), 'utf8'));
      expect([mapsLeft(), scripts.size]).toEqual([[], 1]);
    }
  });

  test('a build that an earlier plugin fails leaves no map', async () => {
    await expect(esbuild.build(settingsWith([onEnd(fail)]))).rejects.toThrow('another plugin');
    expect(mapsLeft()).toEqual([]);
  });

  test('a map that an earlier plugin replaced by a compressed copy goes', async () => {
    const path = join(root, 'dist/main.js.map');
    const compress = () => {
      writeFileSync(`${path}.gz`, gzipSync(readFileSync(path)));
      rmSync(path);
    };
    vi.stubEnv('TMPDIR', root);
    await expect(esbuild.build(settingsWith([onEnd(compress)]))).rejects.toThrow('list this plugin before');
    vi.unstubAllEnvs();
    expect(mapsLeft()).toEqual([]);
  });

  test("a server's build says that it is left alone, unless serverMaps is set", async () => {
    const { warnings } = await esbuild.build(settingsWith([], {}, { platform: 'node' }));
    expect([warnings[0].text, await uploaded()]).toEqual([expect.stringContaining('Set serverMaps: true'), 0]);
    await esbuild.build(settingsWith([], { serverMaps: true }, { platform: 'node' }));
    expect([mapsLeft(), await uploaded()]).toEqual([[], 1]);
  });
});
