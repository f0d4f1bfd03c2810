// Finds the segment for a generated position: the last one at or before it, on its own line and in its own section.
import { decode } from '@jridgewell/sourcemap-codec';
import type { MappingPage, MappingPageEntry, Section } from './format.ts';
import type { Pages, Sized } from './pages.ts';

/** Lines and columns count from 0. `source` and `name` are indexes into the map's tables. */
export interface Segment {
  source: number;
  line: number;
  column: number;
  name?: number;
}

export interface Found {
  /** Several segments may start at one column. Empty where the position is not mapped. */
  segments: Segment[];
  /** Whether they start at the position, and not before it. */
  isExact?: boolean;
  /** The generated column at which the next segment of the line starts, if the same page holds it. */
  nextColumn?: number;
}

/** Generated line and column, then source, line, column and name, each -1 where the segment has none. */
const FIELDS = 6;

/** Packed into one array, a cached page takes far less memory than with an array for each segment. */
function decodePage(text: string): Sized<Int32Array> {
  const { sources, names, mappings }: MappingPage = JSON.parse(text);
  const numbers: number[] = [];
  for (const [generatedLine, segments] of decode(mappings).entries()) {
    for (const [generatedColumn, source = -1, line = -1, column = -1, name = -1] of segments) {
      numbers.push(
        generatedLine,
        generatedColumn,
        Number(sources[source] ?? -1),
        line,
        column,
        Number(names[name] ?? -1),
      );
    }
  }
  const value = Int32Array.from(numbers);
  return { value, bytes: value.byteLength };
}

/** How many of the page's segments start at or before the position. */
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

/** One page for a sorted line. Otherwise every page that spans the position, and the nearest that ends before it. */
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
  position: { line: number; column: number },
): Promise<Found> {
  const section = sections.findLast((start) => (start.line - position.line || start.column - position.column) <= 0);
  if (!section) return { segments: [] };
  const line = position.line - section.line;
  const column = position.column - (line ? 0 : section.column);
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
    best = { segments, isExact: start === column, nextColumn: next && next + position.column - column };
    bestStart = start;
  }
  return best;
}
