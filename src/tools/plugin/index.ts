// `apm-edge/plugin` gives a build's scripts debug IDs, and uploads their source maps.
import type { PluginBuild } from 'esbuild';
import type { Compiler } from 'webpack';
import { checkOptions } from './check-options.ts';
import { setUpEsbuild } from './esbuild.ts';
import type { Options } from './options.ts';
import { NAME } from './publish.ts';
import { rollupPlugin } from './rollup.ts';
import { vitePlugin } from './vite.ts';
import { applyToWebpack, type Logger } from './webpack.ts';

export type { Options };

// These types are minimal, so that a project does not need the type packages of bundlers that it does not use.
type Factory<Plugin> = (options?: Options) => Plugin;
type WithSetup = { name: string; setup(api: object): void };

interface RsbuildApi {
  logger?: Logger;
  modifyRspackConfig(change: (config: { plugins?: unknown[] }) => void): void;
}

const checked =
  <Plugin>(create: (options: Options) => Plugin): Factory<Plugin> =>
  (options = {}) => {
    checkOptions(options);
    return create(options);
  };

export const vite: Factory<{ name: string }> = checked(vitePlugin);
export const rollup: Factory<{ name: string }> = checked(rollupPlugin);
export const webpack: Factory<{ apply(compiler: object): void }> = checked((options) => ({
  apply: (compiler: Compiler) => applyToWebpack(compiler, options),
}));
export const rspack: typeof webpack = webpack;
export const rsbuild: Factory<WithSetup> = checked((options) => ({
  name: NAME,
  setup(api: RsbuildApi) {
    // Rsbuild hides Rspack's own log, so messages go to Rsbuild's.
    const apply = (compiler: Compiler): void => applyToWebpack(compiler, options, api.logger);
    api.modifyRspackConfig((config) => {
      config.plugins = [...(config.plugins ?? []), { apply }];
    });
  },
}));
export const esbuild: Factory<WithSetup> = checked((options) => ({
  name: NAME,
  setup: (build: PluginBuild) => setUpEsbuild(build, options),
}));

export default { vite, rollup, webpack, rspack, rsbuild, esbuild };
