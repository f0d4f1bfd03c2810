// This module reads only the fields of a source map that the tools need. The Worker does the validation.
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
  /** `inject` sets this field once it has shifted the mappings for the line that it adds to the script. */
  x_debug_id_line?: unknown;
}

export interface Section {
  offset: { line: number };
  map: MapJson;
}

/** Parses a source map. It skips a leading `)]}'`, which servers add so that a map cannot run as a script. */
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

/** Returns the maps in an index map's sections, or else the map itself. */
export const plainMapsOf = (map: MapJson): MapJson[] =>
  Array.isArray(map.sections) ? sectionsOf(map).flatMap((section) => plainMapsOf(section.map)) : [map];

export const sourcesOf = ({ sources }: MapJson): unknown[] => (Array.isArray(sources) ? sources : []);

/** Returns true if a map points to no source. Bundlers write such maps for chunks that hold only their glue code. */
export const mapsNothing = (map: MapJson): boolean =>
  plainMapsOf(map).every(({ mappings }) => typeof mappings === 'string' && !/[^;,]{4}/.test(mappings));
