// Minified production builds of the application. Each writes its bundles and their maps into a folder.
import { join } from 'node:path';
import { promisify } from 'node:util';
import * as esbuild from 'esbuild';
import * as vite from 'vite';
import webpack from 'webpack';

export const APP = join(import.meta.dirname, 'app');
const ENTRY = join(APP, 'main.ts');

const withEsbuild = (outdir, options) =>
  esbuild.build({
    entryPoints: [ENTRY],
    entryNames: 'main-[hash]',
    outdir,
    bundle: true,
    splitting: true,
    format: 'esm',
    minify: true,
    sourcemap: true,
    target: 'es2022',
    ...options,
  });

export const BUNDLERS = {
  esbuild: withEsbuild,

  vite: (outDir) =>
    vite.build({
      root: APP,
      configFile: false,
      logLevel: 'error',
      build: { outDir, sourcemap: true, rolldownOptions: { input: { main: ENTRY } } },
    }),

  async webpack(path) {
    const stats = await promisify(webpack)({
      mode: 'production',
      entry: ENTRY,
      devtool: 'source-map',
      output: { path, publicPath: '/', filename: 'main.[contenthash].js', chunkFilename: '[id].[contenthash].js' },
      module: { rules: [{ test: /\.tsx?$/, loader: 'esbuild-loader', options: { target: 'es2022' } }] },
    });
    if (stats.hasErrors()) throw new Error(stats.toString('errors-only'));
  },
};

/** The same code under other names, in other files and at other positions. */
export const withOtherNames = (outdir) =>
  withEsbuild(outdir, { minify: false, minifyWhitespace: true, minifySyntax: true });
