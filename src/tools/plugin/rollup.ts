// This module holds the plugin's hooks for Rollup and for Vite, which shares Rollup's plugin interface.
import { rmSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import type { NormalizedOutputOptions, OutputBundle, OutputChunk, Plugin } from 'rollup';
import type { Plugin as VitePlugin } from 'vite';
import { filesInMemory, filesOnDisk, isFile } from '../maps/build-files.ts';
import { findMaps } from '../maps/find-maps.ts';
import { injectDebugIds } from '../maps/inject.ts';
import { mapsNothing, parseMap } from '../maps/map-json.ts';
import type { Options } from './options.ts';
import { HASH_SALT, mapFilesIn, NAME, publish } from './publish.ts';

const folderOf = ({ dir, file }: NormalizedOutputOptions): string => resolve(dir ?? dirname(file ?? '.'));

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
const injectionHooks = {
  augmentChunkHash: () => HASH_SALT,
  // This hook runs first, so that plugins which take integrity hashes or compress see the code as it will be served.
  generateBundle: { order: 'pre', handler: (output, bundle) => injectInto(bundle, folderOf(output)) },
} satisfies Partial<Plugin>;

function uploadHooks(options: Options, turnedMapsOn: (output: NormalizedOutputOptions) => boolean): Partial<Plugin> {
  return {
    writeBundle: {
      // Other plugins may read the maps in the same hook, so they are deleted only after those have finished.
      order: 'post',
      sequential: true,
      async handler(output, bundle) {
        const folder = folderOf(output);
        const paths = Object.keys(bundle).map((name) => resolve(folder, name));
        const files = filesOnDisk(folder, paths.filter(isFile));
        const deleteMaps = options.deleteMaps ?? turnedMapsOn(output);
        const { summary, warnings, error } = await publish(files, options, deleteMaps);
        if (deleteMaps) for (const path of mapFilesIn(files)) rmSync(path, { force: true });
        for (const warning of warnings) this.warn(warning);
        if (error) this.error(error);
        if (summary) this.info(summary);
      },
    },
  };
}

export function rollupHooks(options: Options): Partial<Plugin> {
  // One build can write several outputs at once, each with a setting of its own.
  const turnedOnFor = new Set<string | undefined>();
  return {
    outputOptions(output) {
      if (output.sourcemap !== undefined) return undefined;
      turnedOnFor.add(output.file ?? output.dir);
      return { ...output, sourcemap: 'hidden' };
    },
    ...injectionHooks,
    ...uploadHooks(options, ({ file, dir, sourcemap }) => sourcemap === 'hidden' && turnedOnFor.has(file ?? dir)),
  };
}

export function viteHooks(options: Options): Partial<VitePlugin> {
  let turnedMapsOn = false;
  return {
    // The plugin skips Vite's development server and builds for a server.
    apply: ({ build }, { command }) => command === 'build' && !build?.ssr,
    applyToEnvironment: ({ config }) => config.consumer === 'client',
    config: {
      // This hook runs last, to see whether another plugin has turned source maps on.
      order: 'post',
      handler({ build, environments }) {
        turnedMapsOn = (environments?.client?.build?.sourcemap ?? build?.sourcemap) === undefined;
        const plugins = (): VitePlugin[] => [{ name: NAME, ...injectionHooks } as unknown as VitePlugin];
        return { worker: { plugins }, ...(turnedMapsOn && { build: { sourcemap: 'hidden' } }) };
      },
    },
    ...({ ...injectionHooks, ...uploadHooks(options, () => turnedMapsOn) } as unknown as Partial<VitePlugin>),
  };
}
