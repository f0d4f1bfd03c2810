// A stored source map is a folder in R2 that holds a header and numbered packs of compressed pages. Its objects are
// never rewritten. Lines and columns in this format count from 0.

export const FORMAT = 1;

export const folderOf = (content: string): string => `sourcemaps/${content}/`;
export const headerKey = (content: string): string => `${folderOf(content)}header`;
export const packKey = (content: string, pack: number): string => `${folderOf(content)}${pack}`;

/** Source maps count lines by ECMAScript's line terminators. */
export const LINE_BREAK = /\r\n|[\n\r\u2028\u2029]/g;

export type Place = [pack: number, offset: number, length: number];

/**
 * A stored source map's mappings are split into pages. Each page is a small source map whose lines count from the
 * page's first line, and whose sources and names are indexes into the whole map's tables.
 */
export interface MappingPage {
  version: 3;
  sources: string[];
  names: string[];
  mappings: string;
}

/**
 * A page of mappings covers a range of generated positions, counted from the start of its section of the source map.
 * Pages overlap only where a line's segments were out of order.
 */
export type MappingPageEntry = [firstLine: number, firstColumn: number, lastLine: number, lastColumn: number, Place];

/** An index map has many sections. A plain source map has one, at line 0 and column 0. */
export interface Section {
  line: number;
  column: number;
  /** The sources and names of this section of the source map start at these indexes in the whole map's lists. */
  firstSource: number;
  firstName: number;
  /**
   * These are the lengths of `sources` and `names` in this section of the source map. They are stored only if a mapping
   * points past the end of either list.
   */
  listed?: [sources: number, names: number];
  pages: MappingPageEntry[];
}

export type TextPageEntry = [firstLine: number, Place];

export interface Source {
  /** The source's name includes `sourceRoot`. It is absent if the map lists the source as null. */
  name?: string;
  ignored?: true;
  text?: TextPageEntry[];
}

/** A table is a source map's list of sources or names, stored in pages that are each a JSON array. */
export interface Table {
  perPage: number;
  pages: Place[];
}

export interface Header {
  format: typeof FORMAT;
  sections: Section[];
  sources: Table;
  names: Table;
  /** The uploaded text of a small map is stored here, so that Kibana's API can return it. */
  original?: Place;
}
