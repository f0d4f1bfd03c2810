import { resolve } from 'node:path';
import type { Compilation, Compiler } from 'webpack';
import { type BuildFiles, filesInMemory } from '../maps/build-files.ts';
import { injectDebugIds } from '../maps/inject.ts';
import type { Options } from './options.ts';
import { HASH_SALT, mapFilesIn, NAME, publish } from './publish.ts';

/** Lists webpack's assets by output path. An asset's name may end in a query, as in `main.js?[contenthash]`. */
function assetsOf(compilation: Compilation): { files: BuildFiles; nameOf(path: string): string } {
  const folder = compilation.getPath(compilation.compiler.outputPath);
  const assets = compilation
    .getAssets()
    .map((asset) => ({ ...asset, path: resolve(folder, `./${asset.name.replace(/[?#].*/, '')}`) }));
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
  // This stage comes after minifying and making maps, and before the final content hashes and integrity hashes.
  const stage = Compilation.PROCESS_ASSETS_STAGE_DEV_TOOLING + 1;
  compilation.hooks.processAssets.tap({ name: NAME, stage }, () => {
    const { files, nameOf } = assetsOf(compilation);
    // Files that were only copied are skipped, because somebody may have written an integrity hash for one by hand.
    const paths = files.paths.filter((path) => !compilation.getAsset(nameOf(path))?.info.sourceFilename);
    for (const [path, content] of injectDebugIds({ ...files, paths }, { isFresh: true }).changes) {
      // The asset must be a string: webpack takes a buffer for binary, and would not update the hashed names inside it.
      compilation.updateAsset(nameOf(path), new sources.RawSource(content.toString()));
    }
  });
}

export function applyToWebpack(compiler: Compiler, options: Options): void {
  const { mode, devtool, target, plugins } = compiler.options;
  // The plugin skips builds for Node, and development mode, which rebuilds on every save.
  if (mode === 'development' || [target].flat().some((name) => /^(async-)?node/.test(String(name)))) return;
  const turnedMapsOn =
    devtool === undefined && !plugins.some((plugin) => plugin instanceof compiler.webpack.SourceMapDevToolPlugin);
  if (turnedMapsOn) compiler.options.devtool = 'hidden-source-map';
  const deleteMaps = options.deleteMaps ?? turnedMapsOn;

  // Webpack lets go of an asset's content once it is written, so the output is taken before that.
  let output: BuildFiles;
  compiler.hooks.thisCompilation.tap(NAME, (compilation) => {
    injectDuring(compilation);
    compilation.hooks.afterProcessAssets.tap(NAME, () => {
      const { files, nameOf } = assetsOf(compilation);
      output = files;
      if (deleteMaps) for (const path of mapFilesIn(files)) compilation.deleteAsset(nameOf(path));
    });
  });
  compiler.hooks.afterEmit.tapPromise(NAME, async (compilation) => {
    const { summary, warnings, error } = await publish(output, options, deleteMaps);
    const asWebpackError = (text: string) => new compiler.webpack.WebpackError(`${NAME}: ${text}`);
    compilation.warnings.push(...warnings.map(asWebpackError));
    if (error) compilation.errors.push(asWebpackError(error));
    else if (summary) compiler.getInfrastructureLogger(NAME).info(summary);
  });
}
