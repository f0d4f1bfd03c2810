// This module pairs the scripts of a build with their source maps.
import { basename, dirname, join } from 'node:path';
import { percentDecoded } from '../../platform/text.ts';
import { textOf } from '../../platform/text-encoding.ts';
import { type BuildFiles, nameIn } from './build-files.ts';
import { parseMap, plainMapsOf, sourcesOf } from './map-json.ts';

export interface FoundMap {
  /** This is the script's path relative to the build's folder, with forward slashes. */
  bundle: string;
  /** `scriptPath` is absent if the build holds the map but not its script. */
  scriptPath?: string;
  /** `mapPath` is absent if the map is not a file of the build, as when it is inline in the script. */
  mapPath?: string;
  read(): Buffer;
}

const SCRIPT = /\.[cm]?js$/;
const SCRIPT_MAP = /\.[cm]?js\.map$/;
const MAP_OF_OTHER_KIND = /\.(css|[cm]?ts|wasm)(\.map)?$/;
const MAP_COMMENT = /\/[/*][#@]\s*sourceMappingURL=([^\s'"`*]+)\s*(?:\*\/)?[ \t\r]*$/gm;

export const isScript = (path: string): boolean => SCRIPT.test(path);

/** Finds a script's last `sourceMappingURL` comment. The match's first group is the URL. */
export const mapCommentIn = (code: string): RegExpExecArray | undefined => [...code.matchAll(MAP_COMMENT)].at(-1);

function inlineMap(dataUrl: string): Buffer {
  const comma = dataUrl.indexOf(',');
  const data = dataUrl.slice(comma + 1);
  return dataUrl.slice(0, comma).endsWith(';base64') ? Buffer.from(data, 'base64') : Buffer.from(percentDecoded(data));
}

/** Lists the files that a `sourceMappingURL` may mean. For an absolute URL, ever shorter ends of its path are tried. */
function pathsNamedBy(url: string, script: string, root: string): string[] {
  const path = percentDecoded(url.replace(/[?#].*/, ''));
  if (!/^([a-z]+:)?\//i.test(path)) return [join(dirname(script), path)];
  const segments = path.split('/').filter((segment) => segment && segment !== '..');
  return [join(dirname(script), basename(path)), ...segments.map((_, from) => join(root, ...segments.slice(from)))];
}

const fileName = (path: unknown): string => (typeof path === 'string' ? path.replace(/[?#].*|^[^?#]*[/\\]/g, '') : '');

/** Finds the script of a map that no script names, from the map's name or `file` field. That script may not exist. */
function scriptOfLooseMap(files: BuildFiles, mapPath: string, unmapped: Set<string>): string | undefined {
  const { map } = parseMap(files.read(mapPath));
  const stem = mapPath.slice(0, -'.map'.length);
  const file = fileName(map?.file);
  if (!map || MAP_OF_OTHER_KIND.test(file)) return SCRIPT_MAP.test(mapPath) ? stem : undefined;

  const byName = ['.js', '.mjs', '.cjs'].map((extension) => stem + extension);
  const byFile = join(dirname(mapPath), file);
  // A source map's `file` field may name its script or its input. For `a.map`, a.min.js is the script. For `a.min.map`,
  // a.js is the input.
  const beside = file.startsWith(basename(stem)) ? [byFile, ...byName] : [...byName, byFile];
  const elsewhere = [...unmapped].filter((script) => basename(script) === file);
  const candidates = [...beside, ...(elsewhere.length === 1 ? elsewhere : [])].filter((path) => unmapped.has(path));
  const sources = plainMapsOf(map).flatMap(sourcesOf);
  const isInput = (script: string): boolean =>
    sources.some((source) => typeof source === 'string' && join(dirname(mapPath), source) === script);
  const script = candidates.find((path) => !isInput(path));
  if (script) return script;
  // A map without a script beside it still counts, because builds often move their maps away to keep them private.
  if (SCRIPT_MAP.test(mapPath)) return stem;
  return SCRIPT.test(file) && !files.has(byFile) ? byFile : undefined;
}

export function findMaps(files: BuildFiles): { maps: FoundMap[]; withoutMap: string[] } {
  const maps: FoundMap[] = [];
  const unmapped = new Set<string>();
  const paired = new Set<string>();
  const addPair = (script: string, mapPath: string): void => {
    const scriptPath = files.has(script) ? script : undefined;
    maps.push({ bundle: nameIn(files, script), scriptPath, mapPath, read: () => files.read(mapPath) });
    paired.add(mapPath);
    unmapped.delete(script);
  };

  for (const script of files.paths.filter(isScript)) {
    const mapUrl = (): string => mapCommentIn(textOf(files.read(script)))?.[1] ?? '';
    const url = mapUrl();
    paired.add(`${script}.map`);
    if (url.startsWith('data:')) {
      maps.push({ bundle: nameIn(files, script), scriptPath: script, read: () => inlineMap(mapUrl()) });
      continue;
    }
    const mapPath = [...(url ? pathsNamedBy(url, script, files.root) : []), `${script}.map`].find(files.has);
    if (mapPath) addPair(script, mapPath);
    else unmapped.add(script);
  }

  for (const mapPath of files.paths) {
    if (!mapPath.endsWith('.map') || paired.has(mapPath) || MAP_OF_OTHER_KIND.test(mapPath)) continue;
    const script = scriptOfLooseMap(files, mapPath, unmapped);
    if (script) addPair(script, mapPath);
  }
  return { maps, withoutMap: [...unmapped].map((script) => nameIn(files, script)) };
}
