// This module finds the files of a build that would publish its source code: its maps, and every copy of one.
import type { BuildFiles } from './build-files.ts';
import { withOriginals } from './compression.ts';
import { findMaps } from './find-maps.ts';
import { parseMap } from './map-json.ts';

/** This matches the name of a script's or a style sheet's map. Any other `.map` file may be an application's asset. */
const MAP_NAME = /\.([cm]?js|css)\.map$/;
/** Maps of type declarations and of WebAssembly do not follow a bundler's setting, so they are the user's own. */
const COMPILERS_MAP = /\.(d\.[cm]?ts|wasm)\.map$/;
/** This matches what a copy adds to a map's name, as in `a.js.map.gz`. */
const COPY_SUFFIX = /(?<=\.map)\.(?![cm]?js$|css$|html?$)\w+$/;

/** Lists the given maps and their copies, as far as the build holds them. */
export function withCopies({ paths }: BuildFiles, maps: (string | undefined)[]): string[] {
  const originals = new Set(maps);
  return paths.filter((path) => originals.has(path) || originals.has(path.replace(COPY_SUFFIX, '')));
}

/** Tests for a source map or a copy of one. A `.map` file with an unusual name is judged by its content. */
export function isMapFile(files: BuildFiles, path: string): boolean {
  const original = path.replace(COPY_SUFFIX, '');
  if (MAP_NAME.test(original)) return true;
  if (!original.endsWith('.map') || COMPILERS_MAP.test(original)) return false;
  return Boolean(parseMap(files.read(files.has(original) ? original : path)).map);
}

/** Lists the source maps of a build's scripts and style sheets, with their compressed copies. */
export function mapFilesIn(files: BuildFiles): string[] {
  const readable = withOriginals(files);
  const paired = findMaps(readable).maps.map(({ mapPath }) => mapPath);
  return withCopies(files, [...paired, ...files.paths.filter((path) => isMapFile(readable, path))]);
}
