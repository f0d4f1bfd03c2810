// A source map as JSON, read only as far as the command needs. Whether a map is valid is for the Worker to say.
import { isJsonObject } from '../../platform/json.ts';
import { messageOf } from '../../platform/log.ts';
import { textOf } from '../../platform/text-encoding.ts';

export interface MapJson {
  file?: unknown;
  sourceRoot?: unknown;
  sources?: unknown;
  sourcesContent?: unknown;
  mappings?: unknown;
  sections?: unknown;
  debugId?: unknown;
  debug_id?: unknown;
  /** Set by `inject` once the mappings allow for the line that it adds to the script. */
  x_debug_id_line?: unknown;
}

export interface Section {
  offset: { line: number };
  map: MapJson;
}

/** Servers may put `)]}'` before a map, so that it cannot run as a script. */
export function parseMap(bytes: Uint8Array): { map?: MapJson; problem?: string } {
  try {
    const map: MapJson | null = JSON.parse(textOf(bytes).replace(/^\)\]\}[^\r\n{]*/, ''));
    if (typeof map?.mappings === 'string' || Array.isArray(map?.sections)) return { map };
    return { problem: 'it has neither mappings nor sections' };
  } catch (error) {
    return { problem: messageOf(error) };
  }
}

export const sectionsOf = ({ sections }: MapJson): Section[] =>
  Array.isArray(sections)
    ? sections.filter((section) => isJsonObject(section?.map) && isJsonObject(section.offset))
    : [];

/** The map itself, or for an index map the maps of its sections. */
export const plainMapsOf = (map: MapJson): MapJson[] =>
  Array.isArray(map.sections) ? sectionsOf(map).flatMap((section) => plainMapsOf(section.map)) : [map];

export const sourcesOf = ({ sources }: MapJson): unknown[] => (Array.isArray(sources) ? sources : []);

/** Bundlers write such maps for chunks that hold only their own glue code. */
export const mapsNothing = (map: MapJson): boolean =>
  plainMapsOf(map).every(({ mappings }) => typeof mappings === 'string' && !/[^;,]{4}/.test(mappings));
