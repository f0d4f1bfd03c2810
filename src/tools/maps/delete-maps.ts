// This module removes source maps from a finished build, so that deploying it publishes no source code.
import { filesOnDisk, isFile } from './build-files.ts';
import { type Changes, planChanges } from './change-build.ts';
import { mapFilesIn, withCopies } from './map-files.ts';
import type { Build } from './read-build.ts';

const INLINE_MAP =
  /\/\/[#@] ?sourceMappingURL=data:[^\s'"`]+(?=[ \t\r]*$)|\/\*[#@] ?sourceMappingURL=data:[^\s'"`*]+ ?\*\/(?=[ \t\r]*$)/gm;
const BYTES = 'latin1';

/**
 * Deletes a build's map files and their copies, cuts inline maps out of its scripts and style sheets, and returns the
 * paths. With `onlyFound`, it touches only the maps in `build.maps`. Files outside the build's folder always stay.
 */
export function deleteMaps({ files: { root, paths }, maps }: Build, onlyFound: boolean): string[] {
  const files = filesOnDisk(root, paths.filter(isFile));
  const found = maps.map(({ mapPath }) => mapPath);
  const changes: Changes = new Map(
    (onlyFound ? withCopies(files, found) : mapFilesIn(files)).map((path) => [path, undefined]),
  );
  const scripts = new Set(maps.map(({ scriptPath }) => scriptPath));
  for (const path of files.paths.filter((name) => scripts.has(name) || (!onlyFound && name.endsWith('.css')))) {
    const text = files.read(path).toString(BYTES);
    const without = text.replace(INLINE_MAP, '');
    if (without !== text) changes.set(path, Buffer.from(without, BYTES));
  }
  planChanges(files, changes)();
  return [...changes.keys()];
}
