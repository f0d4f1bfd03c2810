import { resolve } from 'node:path';
import type { Compilation, Compiler } from 'webpack';
import { type BuildFiles, filesInMemory } from '../maps/build-files.ts';
import { isScript } from '../maps/find-maps.ts';
import { injectDebugIds } from '../maps/inject.ts';
import { mapFilesIn } from '../maps/map-files.ts';
import type { Options } from './options.ts';
import { HASH_SALT, NAME, NOTHING_UPLOADED, publish, SERVER_BUILD, shouldTurnMapsOn } from './publish.ts';

const LAST_STAGE = 2 ** 30;

export interface Logger {
  info(text: string): void;
}

/** Lists webpack's assets by output path. An asset's name may end in a query, as in `main.js?[contenthash]`. */
function assetsOf(compilation: Compilation): { files: BuildFiles; nameOf(path: string): string } {
  const folder = compilation.getPath(compilation.compiler.outputPath);
  const assets = compilation
    .getAssets()
    .map(({ name, source }) => ({ name, source, path: resolve(folder, `./${name.replace(/[?#].*/, '')}`) }));
  const names = new Map(assets.map(({ path, name }) => [path, name]));
  return {
    files: filesInMemory(
      folder,
      assets.map(({ path, source }) => [path, () => source.buffer()]),
    ),
    nameOf: (path) => names.get(path) ?? path,
  };
}

function injectDuring(compilation: Compilation): void {
  const { Compilation, javascript, sources } = compilation.compiler.webpack;
  javascript.JavascriptModulesPlugin.getCompilationHooks(compilation).chunkHash.tap(NAME, (_, hash) => {
    hash.update(HASH_SALT);
  });
  // Debug IDs are injected after minifying and making source maps, and before the final content and integrity hashes.
  const stage = Compilation.PROCESS_ASSETS_STAGE_DEV_TOOLING + 1;
  compilation.hooks.processAssets.tap({ name: NAME, stage }, () => {
    const { files, nameOf } = assetsOf(compilation);
    // Assets that webpack only copied get no debug ID, because their integrity hash may have been written by hand.
    const paths = files.paths.filter((path) => !compilation.getAsset(nameOf(path))?.info.sourceFilename);
    for (const [path, content] of injectDebugIds({ ...files, paths }, { isFresh: true }).changes) {
      // The asset must be a string: webpack takes a buffer for binary, and would not update the hashed names inside it.
      compilation.updateAsset(nameOf(path), new sources.RawSource(content.toString()));
    }
  });
}

/** With source maps on, css-loader writes each style sheet's map into the script that style-loader then ships. */
function keepMapsOutOfStyles(compiler: Compiler): void {
  compiler.hooks.compilation.tap(NAME, (compilation) => {
    compiler.webpack.NormalModule.getCompilationHooks(compilation).loader.tap(NAME, (context, { request }) => {
      if (/[\\/]css-loader[\\/]/.test(request)) Object.assign(context, { sourceMap: false });
    });
  });
}

/** Next.js builds its edge server with a browser's target, so that build is known by its name. */
const isForServer = ({ options: { name, target } }: Compiler): boolean =>
  name === 'edge-server' || [target].flat().some((entry) => /^(async-)?node/.test(String(entry)));

/** Sets the plugin up in webpack, or in Rspack, which has the same interface. */
export function applyToWebpack(compiler: Compiler, options: Options, logger?: Logger): void {
  const { mode, devtool, plugins } = compiler.options;
  const { Compilation, SourceMapDevToolPlugin, WebpackError } = compiler.webpack;
  const log = (text: string): void =>
    logger ? logger.info(`${NAME}: ${text}`) : compiler.getInfrastructureLogger(NAME).info(text);
  // The plugin does nothing in webpack's development mode, which rebuilds on every save.
  if (mode === 'development') return;
  if (isForServer(compiler) && !options.serverMaps) {
    if (options.serverMaps === undefined) compiler.hooks.done.tap(NAME, () => log(SERVER_BUILD));
    return;
  }
  const turnedMapsOn =
    shouldTurnMapsOn(devtool, options) && !plugins.some((plugin) => plugin instanceof SourceMapDevToolPlugin);
  if (turnedMapsOn) {
    compiler.options.devtool = 'hidden-source-map';
    keepMapsOutOfStyles(compiler);
  }
  const deleteMaps = options.deleteMaps ?? turnedMapsOn;

  const contents = new Map<string, Buffer>();
  /**
   * Keeps the scripts and source maps for the upload. If maps are to be deleted, it removes them from webpack's assets
   * before anything is written.
   */
  function takeMaps(compilation: Compilation): void {
    const { files, nameOf } = assetsOf(compilation);
    const maps = mapFilesIn(files);
    for (const path of [...files.paths.filter(isScript), ...maps])
      if (!contents.has(path)) contents.set(path, files.read(path));
    for (const name of deleteMaps ? maps.map(nameOf) : []) {
      const isCopied = Boolean(compilation.getAsset(name)?.info.sourceFilename);
      if (!isCopied || options.deleteMaps) compilation.deleteAsset(name);
    }
  }

  compiler.hooks.thisCompilation.tap(NAME, (compilation) => {
    contents.clear();
    injectDuring(compilation);
    // At this webpack stage file names are final, and no asset has yet been compressed or listed for a service worker.
    const stage = Compilation.PROCESS_ASSETS_STAGE_OPTIMIZE_HASH + 1;
    compilation.hooks.processAssets.tap({ name: NAME, stage }, () => takeMaps(compilation));
    // Source maps are collected again, because plugins such as Workbox's add some at later stages.
    compilation.hooks.afterProcessAssets.tap(NAME, () => takeMaps(compilation));
  });
  // Plugins that were written for webpack 4 add their files as late as the `emit` hook.
  compiler.hooks.emit.tap({ name: NAME, stage: LAST_STAGE }, takeMaps);
  compiler.hooks.afterEmit.tapPromise(NAME, async (compilation) => {
    // Next.js runs a build for its edge server even if it has nothing to compile, and that build writes only a manifest.
    if (!compilation.chunks.size) return log(`${NOTHING_UPLOADED} from a build that has no entry point`);
    const output = filesInMemory(
      compilation.getPath(compiler.outputPath),
      [...contents].map(([path, content]) => [path, () => content]),
    );
    contents.clear();
    const { summary, warnings, error } = await publish(output, options, deleteMaps);
    const asWebpackError = (text: string) => new WebpackError(`${NAME}: ${text}`);
    compilation.warnings.push(...warnings.map(asWebpackError));
    if (error) compilation.errors.push(asWebpackError(error));
    else if (summary) log(summary);
  });
}
