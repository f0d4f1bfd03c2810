// Minified production builds of the application. Each is made in a project of its own, and gives the folder that holds
// its scripts and maps. The second build of each toolchain has other names, files and positions than the first.
import { execFile } from 'node:child_process';
import { cpSync, mkdtempSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join, relative } from 'node:path';
import { promisify } from 'node:util';
import * as esbuild from 'esbuild';
import * as vite from 'vite';
import webpack from 'webpack';
import { inPackage } from '../../../src/tools/local/package-root.ts';
import { built, NPM_BUILD } from '../agents/build-cache.ts';
import { INLINE_SCRIPT } from './app/src/inline-script.js';

export const APP = join(import.meta.dirname, 'app');
const run = promisify(execFile);

/** A copy of the application with its packages. They are linked file by file, since Turbopack refuses a linked folder. */
export async function newProject() {
  const installed = await built('next16', NPM_BUILD);
  const project = mkdtempSync(join(tmpdir(), 'apm-edge-app-'));
  await run('cp', ['-al', join(installed, 'node_modules'), join(installed, 'package.json'), project]);
  cpSync(APP, project, { recursive: true });
  cpSync(inPackage('src/tools/plugin/rum-filter.ts'), join(project, 'src/rum-filter.ts'));
  return project;
}

/** The files under a folder, by the path that they are served at. */
const served = (folder, base) =>
  Object.fromEntries(
    readdirSync(folder, { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile() && !entry.name.endsWith('.txt'))
      .map((entry) => join(entry.parentPath, entry.name))
      .map((path) => [base + relative(folder, path), readFileSync(path)]),
  );

function staticSite(folder, base, type) {
  const files = served(folder, base);
  const entry = Object.keys(files).find((path) => /\/main[^/]*\.js$/.test(path));
  return { ...files, '/cart': `<script>${INLINE_SCRIPT}</script><script type="${type}" src="${entry}"></script>` };
}

export async function withVite(project, { isSecond, base = '/', plugins = [] }) {
  const folder = join(project, 'dist');
  const output = isSecond
    ? { minify: { mangle: false }, codeSplitting: { groups: [{ name: 'vendor', test: /node_modules/ }] } }
    : {};
  const build = { sourcemap: true, rolldownOptions: { input: { main: join(project, 'src/main.ts') }, output } };
  // As its command does. From any other folder, Vite puts the project's own name into a worker's source paths.
  const before = process.cwd();
  process.chdir(project);
  await vite.build({ base, configFile: false, logLevel: 'error', plugins, build }).finally(() => process.chdir(before));
  return { folder, site: () => staticSite(folder, base, 'module') };
}

export async function withWebpack(project, { isSecond, base = '/', plugins = [] }) {
  const folder = join(project, 'dist');
  const loader = createRequire(import.meta.url).resolve('esbuild-loader');
  const stats = await promisify(webpack)({
    mode: 'production',
    context: project,
    entry: './src/main.ts',
    devtool: isSecond ? 'hidden-source-map' : 'source-map',
    output: {
      path: folder,
      publicPath: base,
      filename: 'main.[contenthash].js',
      chunkFilename: '[id].[contenthash].js',
    },
    module: { rules: [{ test: /\.tsx?$/, loader, options: { target: 'es2022' } }] },
    optimization: { concatenateModules: !isSecond },
    plugins,
  });
  if (stats.hasErrors()) throw new Error(stats.toString('errors-only'));
  return { folder, site: () => staticSite(folder, base, 'text/javascript') };
}

export async function withEsbuild(project, { plugins }) {
  const folder = join(project, 'dist');
  // esbuild does not follow `new Worker`, so the worker is an entry, which the source names as it will be served.
  const caller = join(project, 'src/browsers.ts');
  writeFileSync(caller, readFileSync(caller, 'utf8').replace('./worker.ts', './worker.js'));
  await esbuild.build({
    absWorkingDir: project,
    entryPoints: ['src/main.ts', 'src/worker.ts'],
    outdir: folder,
    bundle: true,
    splitting: true,
    format: 'esm',
    minify: true,
    target: 'es2022',
    plugins,
  });
  return { folder, site: () => staticSite(folder, '/', 'module') };
}

export async function withNext(project, { isSecond, base = '/', debugIds = false }) {
  const config = {
    output: 'export',
    productionBrowserSourceMaps: true,
    assetPrefix: base.slice(0, -1),
    turbopack: { root: project, debugIds },
    experimental: { cpus: 1, ...(isSecond && { turbopackScopeHoisting: false }) },
  };
  writeFileSync(join(project, 'next.config.mjs'), `export default ${JSON.stringify(config)};`);
  const env = { ...process.env, NODE_ENV: 'production', NEXT_TELEMETRY_DISABLED: '1' };
  await run(process.execPath, ['node_modules/next/dist/bin/next', 'build'], { cwd: project, env });
  const folder = join(project, 'out');
  return { folder, site: () => ({ ...served(folder, base), '/cart': readFileSync(join(folder, 'cart.html')) }) };
}
