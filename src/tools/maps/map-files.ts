// This module finds the files of a build that would publish its source code: its maps, and every copy of one.
import type { BuildFiles } from './build-files.ts';
import { withOriginals } from './compression.ts';
import { findMaps } from './find-maps.ts';

/** This matches the name of a script's or a style sheet's map. Any other `.map` file may be an application's asset. */
const MAP_NAME = /\.([cm]?js|css)\.map$/;
/** This matches what a copy adds to a map's name, as in `a.js.map.gz`. */
const COPY_SUFFIX = /(?<=\.map)\.(?![cm]?js$|css$|html?$)\w+$/;

/** Lists the given maps and their copies, as far as the build holds them. */
export function withCopies({ paths }: BuildFiles, maps: (string | undefined)[]): string[] {
  const originals = new Set(maps);
  return paths.filter((path) => originals.has(path) || originals.has(path.replace(COPY_SUFFIX, '')));
}

export const isNamedAsMap = (path: string): boolean => MAP_NAME.test(path.replace(COPY_SUFFIX, ''));

/** Lists the source maps of a build's scripts and style sheets, with their compressed copies. */
export function mapFilesIn(files: BuildFiles): string[] {
  const paired = findMaps(withOriginals(files)).maps.map(({ mapPath }) => mapPath);
  return withCopies(files, [...paired, ...files.paths.filter(isNamedAsMap)]);
}
