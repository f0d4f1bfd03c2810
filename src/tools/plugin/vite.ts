// This module adapts the Rollup hooks to Vite, where one build can have several environments, for browsers and servers.
import { readFileSync } from 'node:fs';
import { relative, resolve } from 'node:path';
import type { InputOptions, Plugin as RollupPlugin } from 'rollup';
import type { Plugin, ResolvedBuildOptions, ResolvedConfig, UserConfig } from 'vite';
import { type LateMaps, watchForLateMaps } from './late-maps.ts';
import type { Options } from './options.ts';
import { NAME, SERVER_BUILD, shouldTurnMapsOn, TURNED_ON } from './publish.ts';
import { injectionHooks, publishingPlugin, withLastPlugin } from './rollup.ts';

type Build = Pick<ResolvedBuildOptions, 'sourcemap' | 'rollupOptions' | 'outDir'> & { [TURNED_ON]?: boolean };
/** This is the configuration of one environment. Before Vite 6 there are no environments, and no `consumer`. */
type Config = ResolvedConfig & { consumer?: string };

const PWA_PLUGIN = 'vite-plugin-pwa';
const HIDDEN_FROM = new WeakSet<object>();

/**
 * The watchers for stray source maps are global, by output folder, as Vite may reload the plugin for each environment.
 */
const lateMapsByFolder = new Map<string, LateMaps>();

const isForServer = ({ consumer, build }: Config): boolean => (consumer ? consumer === 'server' : Boolean(build.ssr));
const isTurnedOn = (build: Build): boolean => Boolean(build[TURNED_ON]) && (build.sourcemap || 'hidden') === 'hidden';
const isSingleBuild = (config: ResolvedConfig): boolean => !config.builder;

/**
 * Turns source maps on if an environment that is to be uploaded lacks them. They are then turned on in every
 * environment, because plugins such as Vue's keep one setting for all. `outputOptions` turns a server's off again.
 */
function turnMapsOn(config: ResolvedConfig, options: Options, wasUnset: boolean): void {
  const lacksMaps = ({ sourcemap, rollupOptions }: Build): boolean =>
    shouldTurnMapsOn(wasUnset && !sourcemap ? undefined : sourcemap, options) &&
    ![rollupOptions.output].flat().some((output) => output?.sourcemap);
  const environments = Object.values(config.environments ?? {});
  const built = isSingleBuild(config) ? [config] : environments;
  if (!built.some((each) => (options.serverMaps || !isForServer(each as Config)) && lacksMaps(each.build))) return;
  for (const { build } of [config, ...environments])
    if (lacksMaps(build)) Object.assign(build, { sourcemap: 'hidden', [TURNED_ON]: true });
}

/**
 * Shows vite-plugin-pwa `build.sourcemap` as `false`. It copies that option, and some frameworks run it after Vite has
 * ended, when its source maps could no longer be deleted.
 */
function hideSettingFromPwa({ plugins = [] }: UserConfig, { deleteMaps }: Options): void {
  for (const plugin of (plugins as unknown[]).flat(Infinity) as (Plugin | undefined)[]) {
    const hook = plugin?.configResolved;
    if (plugin?.name !== PWA_PLUGIN || typeof hook !== 'function' || HIDDEN_FROM.has(plugin)) continue;
    HIDDEN_FROM.add(plugin);
    plugin.configResolved = function (config) {
      const get = (_: unknown, key: keyof ResolvedConfig): unknown =>
        key === 'build' && (deleteMaps || isTurnedOn(config.build))
          ? { ...config.build, sourcemap: false }
          : config[key];
      return hook.call(this, new Proxy<ResolvedConfig>(config, { get }));
    };
  }
}

function sweep(folder: string, { logger, root }: ResolvedConfig): void {
  const names = (lateMapsByFolder.get(folder)?.sweep() ?? []).map((path) => relative(root, path));
  if (names.length) logger.info(`[plugin ${NAME}] deleted source maps that other plugins wrote: ${names.join(', ')}`);
}

/**
 * Returns a Vite plugin that runs after all others, and keeps them from leaving source maps in the build's output when
 * the maps are to be deleted.
 */
function cleaningPlugin(config: Config, topLevel: ResolvedConfig): RollupPlugin {
  const folder = resolve(config.root, config.build.outDir);
  const others = isSingleBuild(config) ? [] : Object.values(config.environments);
  const otherFolders = others.map(({ build }) => resolve(config.root, build.outDir));
  const hasPwa = topLevel.plugins.some((plugin) => HIDDEN_FROM.has(plugin));
  const isAskedOfPwa = (path: string): boolean => hasPwa && readFileSync(path).includes('workbox');
  // SvelteKit 2 starts the browser's build from the server's, and would pass on our `build.sourcemap` as the user's.
  const setMaps = (sourcemap: Build['sourcemap']): void => {
    if (isSingleBuild(config) && isForServer(config) && isTurnedOn(config.build)) topLevel.build.sourcemap = sourcemap;
  };
  const sweepAtExit = (): void => void lateMapsByFolder.get(folder)?.sweep();
  return {
    name: `${NAME}:late-maps`,
    buildStart: () => setMaps('hidden'),
    generateBundle: {
      order: 'post',
      handler(_output, _bundle, isWrite) {
        setMaps(false);
        if (!isWrite) return;
        lateMapsByFolder.set(folder, watchForLateMaps(folder, otherFolders, isAskedOfPwa));
        // Stray source maps are also deleted at exit, because our last hook is skipped if a plugin fails in
        // `closeBundle`.
        process.off('exit', sweepAtExit).on('exit', sweepAtExit);
      },
    },
    writeBundle: { order: 'post', sequential: true, handler: () => lateMapsByFolder.get(folder)?.spareCopies() },
    closeBundle: {
      order: 'post',
      sequential: true,
      handler() {
        process.off('exit', sweepAtExit);
        sweep(folder, config);
      },
    },
  };
}

export function vitePlugin(options: Options): Plugin {
  let resolved: ResolvedConfig;
  // Whether `build.sourcemap` was unset is noted early, since Vite's resolved default of `false` looks like the user's.
  let wasUnset = true;
  const configOf = (context: unknown): Config =>
    (context as { environment?: { config: Config } }).environment?.config ?? resolved;
  const isSkipped = (config: Config): boolean => isForServer(config) && !options.serverMaps;
  const { augmentChunkHash, generateBundle } = injectionHooks;

  function addLastPlugins(config: Config, input: InputOptions): InputOptions {
    const [turnedMapsOn, shouldUpload] = [isTurnedOn(config.build), !isSkipped(config)];
    if (!shouldUpload && options.serverMaps === undefined) config.logger.info(`[plugin ${NAME}] ${SERVER_BUILD}`);
    lateMapsByFolder.delete(resolve(config.root, config.build.outDir));
    if (!shouldUpload && !turnedMapsOn) return input;
    const publishing = publishingPlugin(options, ({ sourcemap }) => turnedMapsOn && sourcemap !== true, shouldUpload);
    const isCleaned = options.deleteMaps ?? turnedMapsOn;
    return withLastPlugin(isCleaned ? withLastPlugin(input, cleaningPlugin(config, resolved)) : input, publishing);
  }

  return {
    name: NAME,
    apply: 'build',
    config(config) {
      wasUnset = (config.environments?.client?.build?.sourcemap ?? config.build?.sourcemap) === undefined;
      hideSettingFromPwa(config, options);
      return { worker: { plugins: () => [{ name: NAME, ...injectionHooks } as unknown as Plugin] } };
    },
    // Only in `configResolved` is it known whether another plugin turned source maps on. Our hook runs first, so that
    // the other plugins then see our choice.
    configResolved: {
      order: 'pre',
      handler(config) {
        resolved = config;
        turnMapsOn(config, options, wasUnset);
      },
    },
    options: {
      order: 'post',
      handler(input) {
        return addLastPlugins(configOf(this), input as InputOptions) as typeof input;
      },
    },
    outputOptions(output) {
      const config = configOf(this);
      if (!isTurnedOn(config.build) || (output.sourcemap && output.sourcemap !== 'hidden')) return undefined;
      return { ...output, sourcemap: !isSkipped(config) && 'hidden' };
    },
    augmentChunkHash() {
      return isSkipped(configOf(this)) ? undefined : augmentChunkHash();
    },
    generateBundle: {
      order: generateBundle.order,
      handler(...given) {
        if (!isSkipped(configOf(this))) Reflect.apply(generateBundle.handler, this, given);
      },
    },
    buildApp: {
      order: 'post',
      async handler({ environments }) {
        for (const { config, isBuilt } of Object.values(environments))
          if (isBuilt) sweep(resolve(config.root, config.build.outDir), config);
      },
    },
  };
}
