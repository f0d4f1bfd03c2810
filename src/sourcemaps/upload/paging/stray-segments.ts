// A stray segment has a negative field, or refers to a source or a name that the map does not list. Real tools write a
// few, which are skipped. A map that consists mostly of stray segments is refused.
import type { SourceMapSegment } from '@jridgewell/sourcemap-codec';
import { MapFault } from './map-fault.ts';
import { MAX_MAP_SOURCES } from './source-list.ts';

/** This class counts the usable and stray segments of a map, one section after another. */
export class SegmentTally {
  /** This counts the segments of a source map's `mappings` that point to an entry in its `sources`. */
  usable = 0;
  #stray = 0;
  #firstFault?: string;
  /** A source map section's segments are counted by source index, because `sources` may come after `mappings`. */
  #bySource: number[] = [];
  #lastSource = -1;
  /** Only the range of indexes into `names` is tracked, because a source map has too many names to count each. */
  #names = { uses: 0, first: Infinity, last: -1 };

  count(segment: SourceMapSegment): void {
    if (segment.length === 1) return;
    const source = Math.min(segment[1], MAX_MAP_SOURCES);
    this.usable++;
    this.#bySource[source] = (this.#bySource[source] ?? 0) + 1;
    this.#lastSource = Math.max(this.#lastSource, segment[1]);
    if (segment.length === 4) return;
    this.#names.uses++;
    this.#names.first = Math.min(this.#names.first, segment[4]);
    this.#names.last = Math.max(this.#names.last, segment[4]);
  }

  countStray(fault: string, segments = 1): void {
    this.#firstFault ??= fault;
    this.#stray += segments;
  }

  /**
   * Takes the lengths of a source map section's `sources` and `names`, and returns whether a segment points past
   * either.
   */
  endSection(field: string, sources: number, names: number): boolean {
    const { uses, first, last } = this.#names;
    const countUnlisted = (list: string, index: number, length: number, segments: number): void => {
      this.countStray(`${field} refers to ${list}[${index}], but ${list} has ${length} entries`, segments);
      this.usable -= segments;
    };
    const unlisted = Object.values(this.#bySource.slice(sources)).reduce((sum, segments) => sum + segments, 0);
    if (unlisted) countUnlisted('sources', this.#lastSource, sources, unlisted);
    if (last >= names) countUnlisted('names', last, names, first >= names ? uses : 1);
    this.#bySource = [];
    this.#lastSource = -1;
    this.#names = { uses: 0, first: Infinity, last: -1 };
    return unlisted > 0 || last >= names;
  }

  /** Returns a warning if the map had stray segments. Throws a `MapFault` if they outnumber the usable ones. */
  warnings(): string[] {
    if (!this.#firstFault) return [];
    if (this.#stray > this.usable) throw new MapFault(this.#firstFault);
    return [`${this.#firstFault}. Stray segments are left out, and the rest of the map is in force`];
  }
}
