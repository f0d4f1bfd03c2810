// This module fills a map's missing `sourcesContent` from disk, because function names and context lines come from it.
// A map can name any path, and dependencies' maps are merged into it, so only code inside the project is ever read.
import { readFileSync, realpathSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { decode } from '@jridgewell/sourcemap-codec';
import { percentDecoded } from '../../platform/text.ts';
import { textOf } from '../../platform/text-encoding.ts';
import { isFile, isInside } from './build-files.ts';
import { type MapJson, plainMapsOf, sourcesOf } from './map-json.ts';

const CODE =
  /[^/\\.]\.([cm]?[jt]sx?|es6|flow|vue|svelte|astro|marko|riot|mdx|html|coffee|g[jt]s|res|re|elm|clj[sc]|dart|kt|scala|fs)$/;
/** This matches prefixes of source paths such as `webpack://name/`, `turbopack:///[project]/` and `https://host/`. */
const BUNDLER_PREFIX = /^[a-z][a-z\d+.-]+:\/\/(@[^/]+\/)?[^/]*\/(\[project\]\/)?/i;
/** A map may point to a few positions outside its source. More than this means the wrong file, or an edited one. */
const MAX_POSITIONS_OUTSIDE = 3;
const MAX_SHARE_OUTSIDE = 0.1;

/** Lists the paths at which a map's source may be found on disk, likeliest first. */
function candidatesFor(source: string, sourceRoot: string, mapFolder: string, bases: string[]): string[] {
  const isRooted = /^([a-z][a-z\d+.-]*:|\/)/i.test(source);
  const url = (sourceRoot && !isRooted ? `${sourceRoot.replace(/\/$/, '')}/${source}` : source).replaceAll('\\', '/');
  const path = url.replace(/\?.*/, '').replace(/^file:\/\/(\/(?=[a-z]:))?/i, '');
  const underBases = (end: string): string[] => bases.map((base) => join(base, end));
  return [...new Set([path, percentDecoded(path)])].flatMap((spelling) => {
    if (BUNDLER_PREFIX.test(spelling)) return underBases(spelling.replace(BUNDLER_PREFIX, ''));
    const exact = resolve(mapFolder, spelling);
    // The map may come from another machine, so shorter ends of the path are tried too. `node_modules` is never cut
    // off, or a library's file could be taken for the application's.
    const segments = spelling.split('/').filter((segment) => !/^(\.{0,2}|[a-z]:)$/i.test(segment));
    const lastStart = segments.includes('node_modules') ? segments.indexOf('node_modules') : segments.length - 2;
    const starts = /^([a-z]:)?\//i.test(spelling) ? Math.max(lastStart, 0) + 1 : 1;
    return [exact, ...segments.slice(0, starts).flatMap((_, from) => underBases(segments.slice(from).join('/')))];
  });
}

/** Returns the original lines and columns that the map points to, by the index of their source. */
function positionsBySource({ mappings }: MapJson): Map<number, [number, number][]> {
  const positions = new Map<number, [number, number][]>();
  for (const segments of decode(String(mappings))) {
    for (const [, source, line = 0, column = 0] of segments) {
      if (source === undefined) continue;
      if (!positions.has(source)) positions.set(source, []);
      positions.get(source)?.push([line, column]);
    }
  }
  return positions;
}

function fits(text: string, positions: [number, number][]): boolean {
  const lines = text.split(/\r\n?|[\n\u2028\u2029]/);
  const outside = positions.filter(([line, column]) => column > (lines[line]?.length ?? -1)).length;
  return outside <= Math.max(MAX_POSITIONS_OUTSIDE, positions.length * MAX_SHARE_OUTSIDE);
}

type Reading = { text: string } | { problem: string };

function readSource(candidates: string[], allowed: string[], positions: [number, number][]): Reading {
  let problem = 'not found on disk';
  for (const path of candidates) {
    if (!allowed.some((folder) => isInside(folder, path))) problem = 'outside the project (see --source-root)';
    else if (!CODE.test(path)) problem = 'not a kind of file that holds code';
    else {
      const text = textOf(readFileSync(path));
      if (fits(text, positions)) return { text };
      problem = 'changed since the build';
    }
  }
  return { problem };
}

/** Adds missing sources to `map` in place. The warnings say which sources stay without content, and why. */
export function embedSources(
  map: MapJson,
  { mapPath, scriptPath }: { mapPath: string; scriptPath?: string },
  folders: string[],
): { embedded: number; warnings: string[] } {
  const script = scriptPath && isFile(scriptPath) ? realpathSync(scriptPath) : undefined;
  const leftOut = new Map<string, string[]>();
  let embedded = 0;
  for (const part of plainMapsOf(map)) {
    const given: unknown[] = Array.isArray(part.sourcesContent) ? part.sourcesContent : [];
    const sources = sourcesOf(part);
    if (sources.every((_, index) => typeof given[index] === 'string')) continue;
    const positions = positionsBySource(part);
    const sourceRoot = typeof part.sourceRoot === 'string' ? part.sourceRoot : '';
    part.sourcesContent = sources.map((source, index) => {
      if (typeof given[index] === 'string' || typeof source !== 'string') return given[index] ?? null;
      const candidates = candidatesFor(source, sourceRoot, dirname(mapPath), folders)
        .filter(isFile)
        .map((path) => realpathSync(path))
        .filter((path) => path !== script);
      const reading = readSource(candidates, folders, positions.get(index) ?? []);
      if ('text' in reading) {
        embedded++;
        return reading.text;
      }
      // Only code gets a warning, because bundlers also list their own runtime and JSON data as sources.
      if (positions.has(index) && CODE.test(source.replace(/\?.*/, '')))
        leftOut.set(reading.problem, [...(leftOut.get(reading.problem) ?? []), source]);
      return null;
    });
  }
  const warnings = [...leftOut].map(
    ([problem, [first, ...others]]) =>
      `no source text for ${first}${others.length ? ` and ${others.length} more` : ''}: ${problem}`,
  );
  return { embedded, warnings };
}
