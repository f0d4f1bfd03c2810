// A stored map is a folder in R2: a header, and numbered packs of deflated pages. Nothing in it is ever rewritten.
// Lines and columns count from 0.

export const FORMAT = 1;

export const folderOf = (content: string): string => `sourcemaps/${content}/`;
export const headerKey = (content: string): string => `${folderOf(content)}header`;
export const packKey = (content: string, pack: number): string => `${folderOf(content)}${pack}`;

/** ECMAScript's line terminators, by which maps count lines. */
export const LINE_BREAK = /\r\n|[\n\r\u2028\u2029]/g;

export type Place = [pack: number, offset: number, length: number];

/** A source map of its own, whose first line is `firstLine`. Its sources and names are indexes into the tables. */
export interface MappingPage {
  version: 3;
  sources: string[];
  names: string[];
  mappings: string;
}

/** Positions are relative to the section. Pages overlap only where a line's segments were out of order. */
export type MappingPageEntry = [firstLine: number, firstColumn: number, lastLine: number, lastColumn: number, Place];

/** A plain map has one section, at the origin. */
export interface Section {
  line: number;
  column: number;
  /** Where its own sources and names start in the tables. */
  firstSource: number;
  firstName: number;
  /** The lengths of its own lists. Present only if a segment points past one of them. */
  listed?: [sources: number, names: number];
  pages: MappingPageEntry[];
}

export type TextPageEntry = [firstLine: number, Place];

export interface Source {
  /** With `sourceRoot` joined on. Absent for a null source. */
  name?: string;
  ignored?: true;
  text?: TextPageEntry[];
}

/** A list in pages, each a JSON array. */
export interface Table {
  perPage: number;
  pages: Place[];
}

export interface Header {
  format: typeof FORMAT;
  sections: Section[];
  sources: Table;
  names: Table;
  /** The map's own text, if it is small. */
  original?: Place;
}
