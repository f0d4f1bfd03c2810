// Finds the segment for a generated position: the last one at or before it, on its own line and in its own section.
import { SourceMapConsumer } from 'source-map-js/lib/source-map-consumer.js';
import type { MappingPageEntry, Section } from '../format.ts';
import type { Pages, Sized } from './pages.ts';

/** Lines and columns count from 0. `source` and `name` are indexes into the map's tables. */
interface Segment {
  source: number;
  line: number;
  column: number;
  name?: number;
}

/** Generated line and column, then source, line, column and name, each -1 where the segment has none. */
const FIELDS = 6;

/** The consumer holds an object per segment. Packed, a cached page takes far less memory. */
function decodePage(text: string): Sized<Int32Array> {
  const numbers: number[] = [];
  new SourceMapConsumer(JSON.parse(text)).eachMapping((mapping) => {
    const { generatedLine, generatedColumn, source, originalLine, originalColumn, name } = mapping;
    numbers.push(generatedLine - 1, generatedColumn, Number(source ?? -1));
    numbers.push((originalLine ?? 0) - 1, originalColumn ?? -1, Number(name ?? -1));
  });
  const value = Int32Array.from(numbers);
  return { value, bytes: value.byteLength };
}

function lastAtOrBefore(page: Int32Array, line: number, column: number): Int32Array | undefined {
  let low = 0;
  let high = page.length / FIELDS;
  while (low < high) {
    const middle = (low + high) >>> 1;
    const isPast = ((page[middle * FIELDS] ?? 0) - line || (page[middle * FIELDS + 1] ?? 0) - column) > 0;
    if (isPast) high = middle;
    else low = middle + 1;
  }
  return page[(low - 1) * FIELDS] === line ? page.subarray((low - 1) * FIELDS, low * FIELDS) : undefined;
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

export async function findSegment(
  pages: Pages,
  content: string,
  sections: Section[],
  position: { line: number; column: number },
): Promise<Segment | undefined> {
  const section = sections.findLast((start) => (start.line - position.line || start.column - position.column) <= 0);
  if (!section) return undefined;
  const line = position.line - section.line;
  const column = position.column - (line ? 0 : section.column);
  let best: Int32Array | undefined;
  for (const [firstLine, , , , place] of candidatePages(section.pages, line, column)) {
    const found = lastAtOrBefore(await pages.page(content, place, decodePage), line - firstLine, column);
    if (found && (found[1] ?? 0) > (best?.[1] ?? -1)) best = found;
  }
  const [, , source = -1, originalLine = 0, originalColumn = 0, name = -1] = best ?? [];
  const [sources, names] = section.listed ?? [Infinity, Infinity];
  if (source < 0 || source >= sources) return undefined;
  return {
    source: section.firstSource + source,
    line: originalLine,
    column: originalColumn,
    name: name < 0 || name >= names ? undefined : section.firstName + name,
  };
}
