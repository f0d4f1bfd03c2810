// When the plugin turns source maps on in Vite, other plugins follow that setting for scripts that they write straight
// to the output folder, such as a service worker. This module deletes the maps that appear there in that way.
import { existsSync, readFileSync, rmSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { filesOnDisk, isInside } from '../maps/build-files.ts';
import { withOriginals } from '../maps/compression.ts';
import { isMapFile } from '../maps/map-files.ts';
import { parseMap, plainMapsOf, sourcesOf } from '../maps/map-json.ts';

export interface LateMaps {
  /**
   * Exempts from deletion the source maps that other plugins copied into the output, which they do before Vite closes
   * the bundle.
   */
  spareCopies(): void;
  /** Deletes the source maps that have appeared or changed in the output folder, and returns their paths. */
  sweep(): string[];
}

const versionOf = (path: string): string => `${path} ${statSync(path, { throwIfNoEntry: false })?.ctimeMs}`;

/**
 * Returns true if a source map was copied from elsewhere, which shows in that none of its source paths exists from
 * here.
 */
function isCopied(path: string): boolean {
  const { map } = parseMap(readFileSync(path));
  const sources = map ? plainMapsOf(map).flatMap(sourcesOf) : [];
  return sources.length > 0 && !sources.some((source) => existsSync(resolve(dirname(path), String(source))));
}

/** Starts to watch an output folder. The maps that it holds now stay, and so do those for which `isWanted` is true. */
export function watchForLateMaps(
  folder: string,
  otherOutputs: string[],
  isWanted: (path: string) => boolean,
): LateMaps {
  const inner = otherOutputs.filter((other) => !isInside(other, folder));
  function list(): string[] {
    if (!existsSync(folder)) return [];
    const files = filesOnDisk(folder);
    const readable = withOriginals(files);
    return files.paths.filter((path) => !inner.some((other) => isInside(other, path)) && isMapFile(readable, path));
  }
  const spared = new Set(list().map(versionOf));
  const listNew = (): string[] => list().filter((path) => !spared.has(versionOf(path)) && !isWanted(path));
  return {
    spareCopies() {
      for (const path of listNew().filter(isCopied)) spared.add(versionOf(path));
    },
    sweep() {
      const paths = listNew();
      for (const path of paths) rmSync(path, { force: true });
      return paths;
    },
  };
}
