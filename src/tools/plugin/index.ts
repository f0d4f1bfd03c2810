// `apm-edge/plugin` gives a build's scripts debug IDs, and uploads their source maps.
import { createUnplugin } from 'unplugin';
import { checkOptions } from './check-options.ts';
import { setUpEsbuild } from './esbuild.ts';
import type { Options } from './options.ts';
import { NAME } from './publish.ts';
import { rollupHooks, viteHooks } from './rollup.ts';
import { applyToWebpack } from './webpack.ts';

export type { Options };

const plugin = createUnplugin<Options | undefined, false>((options = {}) => {
  checkOptions(options);
  return {
    name: NAME,
    vite: viteHooks(options),
    rollup: rollupHooks(options),
    webpack: (compiler) => applyToWebpack(compiler, options),
    esbuild: { setup: (build) => setUpEsbuild(build, options) },
  };
});

// These types are minimal, so that a project does not need the type packages of bundlers that it does not use.
export const vite: (options?: Options) => { name: string } = plugin.vite;
export const rollup: (options?: Options) => { name: string } = plugin.rollup;
export const webpack: (options?: Options) => { apply(compiler: object): void } = plugin.webpack;
export const esbuild: (options?: Options) => { name: string; setup(build: object): void } = plugin.esbuild;

export default { vite, rollup, webpack, esbuild };
