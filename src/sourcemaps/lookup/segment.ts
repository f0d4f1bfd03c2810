// This module finds the segment for a generated position, which is the last one at or before it on the same line and in
// the same section.
import { SourceMapConsumer } from 'source-map-js/lib/source-map-consumer.js';
import type { MappingPage, MappingPageEntry, Section } from './format.ts';
import type { Pages, Sized } from './pages.ts';

/** A segment's line and column count from 0. Its `source` and `name` are indexes into the map's tables. */
export interface Segment {
  source: number;
  line: number;
  column: number;
  name?: number;
}

export interface Found {
  /** Several source map segments may start at one column. The list is empty if the position is not mapped. */
  segments: Segment[];
  /** This is true if the source map's segments start exactly at the position that was looked up, and not before it. */
  isExact?: boolean;
  /**
   * The source map's next segment on this line starts at this generated column. The field is absent if that segment is
   * in another stored page of the map.
   */
  nextColumn?: number;
}

/**
 * A packed segment is six numbers: generated line and column, then source, line, column and name, each -1 if absent.
 */
const FIELDS = 6;

/** Decodes a page into one typed array, which takes far less memory in the cache than an object for each segment. */
function decodePage(text: string): Sized<Int32Array> {
  const page: MappingPage = JSON.parse(text);
  const separators = page.mappings.replace(/[^,;]+/g, '');
  const numbers: number[] = [];
  let [line, column, passed] = [0, 0, 0];
  // source-map-js sorts the segments at one column by their original position, but `Locator` needs the map's own order.
  // Each segment is therefore given a line of its own, and its real line and column are counted here.
  new SourceMapConsumer({ ...page, mappings: page.mappings.replaceAll(',', ';') }).eachMapping((mapping) => {
    const { generatedLine, generatedColumn, source, originalLine, originalColumn, name } = mapping;
    while (passed < generatedLine - 1) if (separators[passed++] === ';') [line, column] = [line + 1, 0];
    column += generatedColumn;
    numbers.push(line, column, Number(source ?? -1), (originalLine ?? 0) - 1, originalColumn ?? -1, Number(name ?? -1));
  });
  const value = Int32Array.from(numbers);
  return { value, bytes: value.byteLength };
}

/** Returns how many of the page's segments start at or before the position. */
function countUpTo(page: Int32Array, line: number, column: number): number {
  let low = 0;
  let high = page.length / FIELDS;
  while (low < high) {
    const middle = (low + high) >>> 1;
    const isPast = ((page[middle * FIELDS] ?? 0) - line || (page[middle * FIELDS + 1] ?? 0) - column) > 0;
    if (isPast) high = middle;
    else low = middle + 1;
  }
  return low;
}

function segmentAt(page: Int32Array, index: number, section: Section): Segment | undefined {
  const [, , source = -1, line = 0, column = 0, name = -1] = page.subarray(index * FIELDS, (index + 1) * FIELDS);
  const [sources, names] = section.listed ?? [Infinity, Infinity];
  if (source < 0 || source >= sources) return undefined;
  const listedName = name < 0 || name >= names ? undefined : section.firstName + name;
  return { source: section.firstSource + source, line, column, name: listedName };
}

/**
 * Returns the pages of mappings that may hold the segment for a generated position. If the line's segments were out of
 * order, those are all the pages that span the position and the nearest page before it.
 */
function candidatePages(pages: MappingPageEntry[], line: number, column: number): MappingPageEntry[] {
  const spanning: MappingPageEntry[] = [];
  let before: MappingPageEntry | undefined;
  let reached = -1;
  for (const page of pages) {
    if (page[2] < line || (page[0] - line || page[1] - column) > 0) continue;
    if (page[2] > line || page[3] > column) {
      spanning.push(page);
      if (page[0] === line) reached = Math.max(reached, page[1]);
    } else if (!before || page[3] > before[3]) before = page;
  }
  return before && before[3] >= reached ? [before, ...spanning] : spanning;
}

export async function findSegments(
  pages: Pages,
  content: string,
  sections: Section[],
  bundleLine: number,
  bundleColumn: number,
): Promise<Found> {
  const section = sections.findLast((start) => (start.line - bundleLine || start.column - bundleColumn) <= 0);
  if (!section) return { segments: [] };
  const line = bundleLine - section.line;
  const column = bundleColumn - (line ? 0 : section.column);
  let best: Found = { segments: [] };
  let bestStart = -1;
  for (const [firstLine, , , , place] of candidatePages(section.pages, line, column)) {
    const page = await pages.page(content, place, decodePage);
    const startOf = (index: number): number | undefined =>
      page[index * FIELDS] === line - firstLine ? page[index * FIELDS + 1] : undefined;
    const count = countUpTo(page, line - firstLine, column);
    const [start = -1, next] = [startOf(count - 1), startOf(count)];
    if (start <= bestStart) continue;
    const indexes = [count - 2, count - 1].filter((index) => startOf(index) === start);
    const segments = indexes.flatMap((index) => segmentAt(page, index, section) ?? []);
    best = { segments, isExact: start === column, nextColumn: next && next + bundleColumn - column };
    bestStart = start;
  }
  return best;
}
