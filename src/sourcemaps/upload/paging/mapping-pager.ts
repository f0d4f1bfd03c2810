// This module cuts the segments of one section into pages, each of which is a small source map.
import { encode, type SourceMapSegment } from '@jridgewell/sourcemap-codec';
import type { MappingPage, MappingPageEntry } from '../../lookup/format.ts';
import type { PackWriter } from './pack-writer.ts';

/** The segments in a stored page of mappings are limited, so that one lookup has to decode only a few kilobytes. */
const SEGMENTS_PER_PAGE = 2048;
/** The lines in a stored page of mappings are limited, because each takes a character even if it has no segments. */
export const LINES_PER_PAGE = 16_384;

function localIndex(indexes: Map<number, number>, index: number): number {
  const known = indexes.get(index);
  if (known === undefined) indexes.set(index, indexes.size);
  return known ?? indexes.size - 1;
}

/**
 * Sorts a line's segments by column. Where several share a column, it keeps the first and the last that have a source.
 */
function sortedLine(line: SourceMapSegment[]): SourceMapSegment[] {
  if (line.every((segment, at) => segment[0] > (line[at - 1]?.[0] ?? -1))) return line;
  const columns = Map.groupBy(
    line.sort((a, b) => a[0] - b[0]),
    ([column]) => column,
  );
  return [...columns.values()].flatMap((segments) => {
    const sourced = segments.filter(({ length }) => length > 1);
    return sourced.length ? sourced.toSpliced(1, sourced.length - 2) : segments.slice(0, 1);
  });
}

export class MappingPager {
  readonly #packs: PackWriter;
  readonly #onPage: (entry: MappingPageEntry) => void;
  readonly #sources = new Map<number, number>();
  readonly #names = new Map<number, number>();
  #lines: SourceMapSegment[][] = [];
  #firstLine = 0;
  #count = 0;

  constructor(packs: PackWriter, onPage: (entry: MappingPageEntry) => void) {
    this.#packs = packs;
    this.#onPage = onPage;
  }

  add(line: number, segment: SourceMapSegment): void {
    if (this.#count === SEGMENTS_PER_PAGE || line - this.#firstLine >= LINES_PER_PAGE) this.cut();
    if (!this.#count++) this.#firstLine = line;
    while (this.#lines.length <= line - this.#firstLine) this.#lines.push([]);
    if (segment.length !== 1) segment[1] = localIndex(this.#sources, segment[1]);
    if (segment.length === 5) segment[4] = localIndex(this.#names, segment[4]);
    this.#lines.at(-1)?.push(segment);
  }

  cut(): void {
    const lines = this.#lines.map(sortedLine);
    const first = lines[0]?.[0];
    const last = lines.at(-1)?.at(-1);
    if (!first || !last) return;
    const page: MappingPage = {
      version: 3,
      sources: Array.from(this.#sources.keys(), String),
      names: Array.from(this.#names.keys(), String),
      mappings: encode(lines),
    };
    const place = this.#packs.add(JSON.stringify(page));
    this.#onPage([this.#firstLine, first[0], this.#firstLine + lines.length - 1, last[0], place]);
    this.#sources.clear();
    this.#names.clear();
    this.#lines = [];
    this.#count = 0;
  }
}
