import { rmSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import type { BuildResult, PluginBuild } from 'esbuild';
import { type BuildFiles, filesInMemory, filesOnDisk } from '../maps/build-files.ts';
import { injectDebugIds } from '../maps/inject.ts';
import { writeInjected } from '../maps/write-injected.ts';
import type { Options } from './options.ts';
import { HASH_SALT, mapFilesIn, publish } from './publish.ts';

/** Gives access to esbuild's output, in memory with `write: false` and otherwise on disk, and updates the metafile. */
function outputOf(
  result: BuildResult,
  workingFolder: string,
  folder: string,
): { files(): BuildFiles; change(changes: Map<string, Buffer>): void; remove(paths: string[]): void } {
  const listed = result.metafile?.outputs ?? {};
  const names = new Map(Object.keys(listed).map((name) => [resolve(workingFolder, name), name]));
  const files = (): BuildFiles =>
    result.outputFiles
      ? filesInMemory(
          folder,
          result.outputFiles.map((file) => [file.path, () => file.contents]),
        )
      : filesOnDisk(folder, [...names.keys()]);
  return {
    files,
    change(changes) {
      if (!result.outputFiles) writeInjected(files(), changes);
      for (const file of result.outputFiles ?? []) file.contents = changes.get(file.path) ?? file.contents;
      for (const [path, { length }] of changes) Object.assign(listed[names.get(path) ?? ''] ?? {}, { bytes: length });
    },
    remove(paths) {
      if (result.outputFiles) result.outputFiles = result.outputFiles.filter(({ path }) => !paths.includes(path));
      else for (const path of paths) rmSync(path, { force: true });
      for (const path of paths) delete listed[names.get(path) ?? ''];
    },
  };
}

export function setUpEsbuild(build: PluginBuild, options: Options): void {
  const settings = build.initialOptions;
  // The plugin skips builds for Node, and builds that write to standard output.
  if (settings.platform === 'node' || !(settings.outdir || settings.outfile)) return;
  const turnedMapsOn = settings.sourcemap === undefined;
  const deleteMaps = options.deleteMaps ?? turnedMapsOn;
  settings.sourcemap ??= 'external';
  settings.metafile = true;
  // esbuild has no hook before it names files, so a footer makes the hashed names differ from those without debug IDs.
  settings.footer = { ...settings.footer, js: `${settings.footer?.js ?? ''}\n/* ${HASH_SALT} */`.trimStart() };

  build.onEnd(async (result) => {
    if (result.errors.length) return undefined;
    const workingFolder = settings.absWorkingDir ?? process.cwd();
    const folder = resolve(workingFolder, settings.outdir ?? dirname(settings.outfile ?? '.'));
    const output = outputOf(result, workingFolder, folder);
    output.change(injectDebugIds(output.files(), { stableName: (name) => name, isFresh: true }).changes);
    const { warnings, error } = await publish(output.files(), options, deleteMaps);
    if (deleteMaps) output.remove(mapFilesIn(output.files()));
    return { warnings: warnings.map((text) => ({ text })), errors: error ? [{ text: error }] : [] };
  });
}
