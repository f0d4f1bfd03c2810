// This module holds the plugin's hooks for Rollup and for Vite, which shares Rollup's plugin interface.
import { rmSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import type {
  InputOptions,
  NormalizedOutputOptions,
  OutputBundle,
  OutputChunk,
  OutputOptions,
  Plugin,
  PluginContext,
} from 'rollup';
import { type BuildFiles, filesInMemory } from '../maps/build-files.ts';
import { withCompressedPaths } from '../maps/compression.ts';
import { findMaps } from '../maps/find-maps.ts';
import { injectDebugIds } from '../maps/inject.ts';
import { mapFilesIn } from '../maps/map-files.ts';
import { mapsNothing, parseMap } from '../maps/map-json.ts';
import type { Options } from './options.ts';
import { HASH_SALT, NAME, publish, type Report, shouldTurnMapsOn } from './publish.ts';

const FORMAT_ALIASES: Record<string, string> = { esm: 'es', module: 'es', commonjs: 'cjs', systemjs: 'system' };

const folderOf = ({ dir, file }: NormalizedOutputOptions): string => resolve(dir ?? dirname(file ?? '.'));

/** Returns a key for one Rollup output. It includes the format, because two formats may be written to one folder. */
const keyOf = ({ file, dir, format = 'es' }: Pick<OutputOptions, 'file' | 'dir' | 'format'>): string =>
  `${file ?? dir} ${FORMAT_ALIASES[format] ?? format}`;

/** Replaces `chunk.map`, which later plugins read. Rolldown notices an assignment to it, but not a change within it. */
function replaceMap(chunk: OutputChunk, json: Buffer): void {
  const methods = {
    toString: () => json.toString(),
    toUrl: () => `data:application/json;base64,${json.toString('base64')}`,
  };
  chunk.map = { ...parseMap(json).map, ...methods } as OutputChunk['map'];
}

function injectInto(bundle: OutputBundle, folder: string): void {
  const outputs = new Map(Object.values(bundle).map((output) => [resolve(folder, output.fileName), output]));
  // Scripts that are assets, such as Vite's workers, are skipped, because their hashed names do not cover a debug ID.
  const own = [...outputs].filter(([path, { type }]) => type === 'chunk' || path.endsWith('.map'));
  const files = filesInMemory(
    folder,
    own.map(([path, output]) => [path, () => (output.type === 'chunk' ? output.code : output.source)]),
  );
  // Chunks that hold only imports are skipped, because Vite would no longer recognise and remove them.
  const { changes } = injectDebugIds(files, { stableName: (name) => name, skip: mapsNothing, isFresh: true });
  for (const [path, content] of changes) {
    const output = outputs.get(path);
    if (output?.type === 'chunk') output.code = content.toString();
    // Rolldown drops unknown fields from `chunk.map`, and Vite warns if a worker's map then differs from its file.
    else if (output) output.source = JSON.stringify({ ...parseMap(content).map, x_debug_id_line: undefined });
  }
  const changed = { ...files, read: (path: string) => changes.get(path) ?? files.read(path) };
  for (const { scriptPath = '', read } of findMaps(changed).maps) {
    const chunk = outputs.get(scriptPath);
    if (chunk?.type === 'chunk' && changes.has(scriptPath)) replaceMap(chunk, read());
  }
}

/**
 * A debug ID is a hash of a chunk's minified code and name, and is added after the name is fixed. One hashed name still
 * always stands for the same bytes, because the ID depends on nothing else.
 */
export const injectionHooks = {
  augmentChunkHash: () => HASH_SALT,
  // This hook runs first, so that plugins which take integrity hashes or compress see the code as it will be served.
  generateBundle: { order: 'pre', handler: (output, bundle) => injectInto(bundle, folderOf(output)) },
} satisfies Partial<Plugin>;

/** Returns a view of the bundle as it is now, which later changes to the bundle do not affect. */
function snapshotOf(bundle: OutputBundle, folder: string): BuildFiles {
  return filesInMemory(
    folder,
    Object.entries(bundle).map(([name, output]) => {
      const content = output.type === 'chunk' ? output.code : output.source;
      return [name, () => content];
    }),
  );
}

/** Takes the generated maps out of a bundle before it is written. A map that was copied from a file stays. */
function removeMaps(bundle: OutputBundle, files: BuildFiles): void {
  const maps = new Set(mapFilesIn(files));
  for (const [name, output] of Object.entries(bundle)) {
    if (output.type === 'chunk') output.map = null;
    else if (maps.has(resolve(files.root, name)) && !output.originalFileNames?.length) delete bundle[name];
  }
}

function tell(context: PluginContext, { summary, warnings, error }: Report): void {
  for (const warning of warnings) context.warn(warning);
  if (error) context.error(error);
  if (summary) context.info(summary);
}

/** Adds a plugin after all others, whatever the place of this one in the user's list. */
export const withLastPlugin = (input: InputOptions, plugin: Plugin): InputOptions => ({
  ...input,
  plugins: [input.plugins, plugin],
});

/**
 * Returns the plugin that uploads and removes a build's source maps. Maps that the plugin turned on never reach the
 * disk, so a failed build cannot leave them there. Maps that the user turned on are deleted after other plugins have
 * read them.
 */
export function publishingPlugin(
  options: Options,
  turnedMapsOn: (output: NormalizedOutputOptions) => boolean,
  shouldUpload = true,
): Plugin {
  // Files are kept per output, because one Rollup build can write several at once, each with its own `sourcemap`
  // option.
  const snapshots = new Map<string, BuildFiles>();
  const shouldRemove = (output: NormalizedOutputOptions): boolean =>
    shouldUpload ? (options.deleteMaps ?? turnedMapsOn(output)) : turnedMapsOn(output);
  const toDelete = new Set<string>();
  function deleteWritten(): void {
    for (const path of [...toDelete].flatMap(withCompressedPaths)) rmSync(path, { force: true });
    toDelete.clear();
  }
  return {
    name: NAME,
    generateBundle: {
      order: 'post',
      async handler(output, bundle, isWrite) {
        const files = snapshotOf(bundle, folderOf(output));
        const isRemoved = shouldRemove(output);
        if (isRemoved && (turnedMapsOn(output) || !isWrite)) removeMaps(bundle, files);
        else if (isRemoved) for (const path of mapFilesIn(files)) toDelete.add(path);
        if (!shouldUpload) return;
        if (isWrite) snapshots.set(keyOf(output), files);
        // A failed upload only warns if the build is in memory, as that is often a step of a test or of another build.
        else tell(this, await publish(files, { ...options, onError: options.onError ?? 'warn' }, isRemoved));
      },
    },
    writeBundle: {
      order: 'post',
      sequential: true,
      async handler(output) {
        const files = snapshots.get(keyOf(output));
        snapshots.delete(keyOf(output));
        if (!snapshots.size) deleteWritten();
        if (files) tell(this, await publish(files, options, shouldRemove(output)));
      },
    },
    // If another plugin fails after the output is written, `writeBundle` is skipped and only this hook runs.
    closeBundle: { order: 'pre', handler: deleteWritten },
  };
}

export function rollupPlugin(options: Options): Plugin {
  const turnedOnFor = new Set<string>();
  const turnedMapsOn = (output: NormalizedOutputOptions): boolean =>
    output.sourcemap === 'hidden' && turnedOnFor.has(keyOf(output));
  return {
    name: NAME,
    options: { order: 'post', handler: (input) => withLastPlugin(input, publishingPlugin(options, turnedMapsOn)) },
    outputOptions: {
      // This hook runs last, to see whether another plugin has turned source maps on.
      order: 'post',
      handler(output) {
        turnedOnFor.delete(keyOf(output));
        if (!shouldTurnMapsOn(output.sourcemap, options)) return undefined;
        turnedOnFor.add(keyOf(output));
        return { ...output, sourcemap: 'hidden' };
      },
    },
    ...injectionHooks,
  };
}
