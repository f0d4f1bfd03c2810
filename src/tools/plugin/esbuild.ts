import { readFileSync, rmSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import type { BuildOptions, BuildResult, OnEndResult, PluginBuild } from 'esbuild';
import { type BuildFiles, filesInMemory, filesOnDisk, isFile } from '../maps/build-files.ts';
import { planChanges } from '../maps/change-build.ts';
import { withCompressedPaths } from '../maps/compression.ts';
import { injectDebugIds } from '../maps/inject.ts';
import { mapFilesIn } from '../maps/map-files.ts';
import type { Options } from './options.ts';
import { HASH_SALT, NOTHING_UPLOADED, publish, SERVER_BUILD, shouldTurnMapsOn, TURNED_ON } from './publish.ts';

const FOOTER = `/* ${HASH_SALT} */`;

interface Output {
  /** Copies esbuild's output into memory, so that its source maps can be deleted from disk before they are uploaded. */
  snapshot(): BuildFiles;
  change(changes: Map<string, Buffer>): void;
  remove(paths: string[]): void;
}

/** Gives access to esbuild's output, in memory with `write: false` and otherwise on disk, and updates the metafile. */
function outputOf(result: BuildResult, settings: BuildOptions): Output {
  const workingFolder = settings.absWorkingDir ?? process.cwd();
  const folder = resolve(workingFolder, settings.outdir ?? dirname(settings.outfile ?? '.'));
  const listed = result.metafile?.outputs ?? {};
  const names = new Map(Object.keys(listed).map((name) => [resolve(workingFolder, name), name]));
  const onDisk = (): string[] => [...names.keys()].flatMap(withCompressedPaths).filter(isFile);
  return {
    snapshot() {
      const files = result.outputFiles ?? onDisk().map((path) => ({ path, contents: readFileSync(path) }));
      return filesInMemory(
        folder,
        files.map(({ path, contents }) => [path, () => contents]),
      );
    },
    change(changes) {
      if (!result.outputFiles) planChanges(filesOnDisk(folder, onDisk()), changes)();
      for (const file of result.outputFiles ?? []) file.contents = changes.get(file.path) ?? file.contents;
      for (const [path, { length }] of changes) Object.assign(listed[names.get(path) ?? ''] ?? {}, { bytes: length });
    },
    remove(paths) {
      result.outputFiles &&= result.outputFiles.filter(({ path }) => !paths.includes(path));
      // Even with `write: false`, an earlier plugin may have written the maps, or compressed copies of them.
      for (const path of paths.flatMap(withCompressedPaths)) rmSync(path, { force: true });
      for (const path of paths) delete listed[names.get(path) ?? ''];
    },
  };
}

const warningOf = (text: string): OnEndResult => ({ warnings: [{ text }] });

export function setUpEsbuild(build: PluginBuild, options: Options): void {
  const settings: BuildOptions & { [TURNED_ON]?: boolean } = build.initialOptions;
  if (settings.platform === 'node' && !options.serverMaps) {
    if (options.serverMaps === undefined) build.onEnd(() => warningOf(SERVER_BUILD));
    return;
  }
  if (!(settings.outdir || settings.outfile)) {
    build.onEnd(() => warningOf(`${NOTHING_UPLOADED}, because the build has no files. Set outdir or outfile`));
    return;
  }
  if (shouldTurnMapsOn(settings.sourcemap, options))
    Object.assign(settings, { sourcemap: 'external', [TURNED_ON]: true });
  const deleteMaps = options.deleteMaps ?? Boolean(settings[TURNED_ON] && settings.sourcemap === 'external');
  settings.metafile = true;
  // esbuild has no hook before it names files, so a footer makes the hashed names differ from those without debug IDs.
  if (!settings.footer?.js?.endsWith(FOOTER))
    settings.footer = { ...settings.footer, js: `${settings.footer?.js ?? ''}\n${FOOTER}`.trimStart() };

  build.onEnd(async (result) => {
    const output = outputOf(result, settings);
    let files = output.snapshot();
    try {
      if (result.errors.length) return undefined;
      output.change(injectDebugIds(files, { stableName: (name) => name, isFresh: true }).changes);
      files = output.snapshot();
    } finally {
      // The maps are removed even if the build has failed, since an earlier plugin can fail it after they were written.
      if (deleteMaps) output.remove(mapFilesIn(files));
    }
    const { warnings, error } = await publish(files, options, deleteMaps);
    return { warnings: warnings.map((text) => ({ text })), errors: error ? [{ text: error }] : [] };
  });
}
