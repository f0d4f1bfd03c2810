// This module validates a source map against ECMA-426 while cutting it into pages. The map's fields may come in any
// order.

import { parseDebugId } from '../../../platform/debug-id.ts';
import { FORMAT, type Header, type Section, type Source } from '../../lookup/format.ts';
import { JsonCursor } from './json-cursor.ts';
import { expectKind, isPresent, readFields, readIndex, requireFields } from './json-fields.ts';
import { MapFault, MapTooLarge } from './map-fault.ts';
import { MappingPager } from './mapping-pager.ts';
import { MappingsDecoder } from './mappings-decoder.ts';
import { type PackWriter, TableWriter } from './pack-writer.ts';
import { SourceList } from './source-list.ts';
import { SegmentTally } from './stray-segments.ts';

/** A stored source map's sections and pages are limited, because every lookup reads the header that lists them all. */
export const MAX_MAP_SECTIONS = 20_000;
const MAX_MAP_PAGES = 40_000;
const NAMES_PER_PAGE = 1024;
const SOURCES_PER_PAGE = 128;
/** This estimates the memory that one section or page takes in the map's header. */
const HEADER_ENTRY_BYTES = 200;

interface Position {
  line: number;
  column: number;
}

const isAfter = (a: Position, b: Position): boolean => (a.line - b.line || a.column - b.column) > 0;

/** Adds a section's offset to a position. The offset's column applies only to the section's first line. */
const shifted = (position: Position, offset: Position): Position => ({
  line: offset.line + position.line,
  column: position.column + (position.line ? 0 : offset.column),
});

interface ReadMap {
  /** A source map is stored in pages that can be read separately, and this header says where each page is. */
  header: Header;
  debugId?: string;
  hasMappings: boolean;
  warnings: string[];
}

export class MapReader {
  readonly #json: JsonCursor;
  readonly #packs: PackWriter;
  readonly #sources: TableWriter<Source>;
  readonly #names: TableWriter<string>;
  readonly #tally = new SegmentTally();
  /**
   * This holds the values of the source map's `debugId` and `debug_id` fields, by field name. A value that is not a
   * string is stored as an empty string.
   */
  readonly #debugIds = new Map<string, string>();
  #sourceList?: SourceList;
  #pageCount = 0;
  #sectionCount = 0;

  constructor(text: AsyncIterator<string>, packs: PackWriter) {
    this.#json = new JsonCursor(text);
    this.#packs = packs;
    this.#sources = new TableWriter(packs, SOURCES_PER_PAGE);
    this.#names = new TableWriter(packs, NAMES_PER_PAGE);
  }

  /** Estimates the memory held by the lists that grow with the size of the map. */
  get heldBytes(): number {
    return (this.#pageCount + this.#sectionCount) * HEADER_ENTRY_BYTES + (this.#sourceList?.heldBytes ?? 0);
  }

  /** Reads the whole source map and writes it in pages for storage in R2. Throws a `MapFault` if the map is invalid. */
  async read(): Promise<ReadMap> {
    const first = await this.#json.next();
    if (!first) throw new MapFault('it is empty');
    if (first !== '{') {
      throw new MapFault(
        `it starts with ${JSON.stringify(first)} and not with "{". Upload the content of the .map file`,
      );
    }
    const sections = await this.#readMap('');
    await this.#json.end();
    const warnings = this.#tally.warnings();
    const debugId = ['debugId', 'debug_id'].map((key) => parseDebugId(this.#debugIds.get(key) ?? '')).find(Boolean);
    if (this.#debugIds.size && !debugId) warnings.push('the debug ID is not a UUID, so the map cannot be found by it');
    const header: Header = { format: FORMAT, sections, sources: this.#sources.finish(), names: this.#names.finish() };
    return { header, debugId, hasMappings: this.#tally.usable > 0, warnings };
  }

  async #readMap(prefix: string): Promise<Section[]> {
    const own: Section = { line: 0, column: 0, firstSource: 0, firstName: this.#names.count, pages: [] };
    const sources = new SourceList(this.#json);
    let sections: Section[] | undefined;
    this.#sourceList = sources;
    const readers: Record<string, (field: string) => Promise<unknown>> = {
      version: (field) => this.#readVersion(field),
      sources: (field) => sources.readNames(field),
      sourcesContent: (field) => sources.readTexts(field, this.#packs),
      sourceRoot: (field) => sources.readRoot(field),
      ignoreList: (field) => sources.readIgnored(field),
      x_google_ignoreList: (field) => sources.readIgnored(field),
      names: (field) => this.#readNames(field),
      mappings: (field) => this.#readMappings(field, own),
      sections: async (field) => {
        sections = await this.#readSections(field);
      },
    };
    // A section's debug ID is ignored, because it belongs to a file from before concatenation, which no browser runs.
    const seen = await readFields(this.#json, prefix, readers, prefix ? undefined : (key) => this.#readIfDebugId(key));
    requireFields(seen, prefix, sections ? ['version'] : ['version', 'sources', 'mappings']);
    if (sections && seen.has('mappings')) throw new MapFault(`${prefix}sections and mappings cannot both be present`);
    if (sections) return sections;
    const listed: Section['listed'] = [sources.count, this.#names.count - own.firstName];
    if (this.#tally.endSection(`${prefix}mappings`, ...listed)) own.listed = listed;
    own.firstSource = this.#sources.count;
    for (const source of sources.finish()) this.#sources.add(source);
    return [own];
  }

  async #readIfDebugId(key: string): Promise<void> {
    if (key !== 'debugId' && key !== 'debug_id') return this.#json.skip();
    const kind = await this.#json.kind();
    if (kind !== 'null') this.#debugIds.set(key, kind === 'string' ? await this.#json.shortString() : '');
    if (kind !== 'string') await this.#json.skip();
  }

  async #readVersion(field: string): Promise<void> {
    // Sass writes the map's version as a string.
    const isText = (await this.#json.kind()) === 'string';
    const version = isText ? await this.#json.shortString() : await readIndex(this.#json, field);
    if (String(version) !== '3') throw new MapFault(`${field} must be 3, but is ${JSON.stringify(version)}`);
  }

  async #readNames(field: string): Promise<void> {
    if (!(await isPresent(this.#json, field, 'list'))) return;
    await this.#json.items(async (index) => {
      await expectKind(this.#json, `${field}[${index}]`, 'string');
      this.#names.add(await this.#json.shortString());
    });
  }

  async #readMappings(field: string, section: Section): Promise<void> {
    await expectKind(this.#json, field, 'string');
    const pager = new MappingPager(this.#packs, (page) => {
      if (++this.#pageCount > MAX_MAP_PAGES) throw new MapTooLarge(`${field} fills more than ${MAX_MAP_PAGES} pages`);
      section.pages.push(page);
    });
    const decoder = new MappingsDecoder(field, this.#tally, (line, segment) => pager.add(line, segment));
    await this.#json.string((piece) => decoder.write(piece));
    decoder.endLine();
    pager.cut();
  }

  /**
   * Reads the sections of an index map. They may overlap, as Turbopack's do, and a lookup then uses the later section.
   */
  async #readSections(field: string): Promise<Section[]> {
    const sections: Section[] = [];
    let previous: { offset: Position; parts: Section[] } | undefined;
    await expectKind(this.#json, field, 'list');
    await this.#json.items(async (index) => {
      if (++this.#sectionCount > MAX_MAP_SECTIONS)
        throw new MapTooLarge(`it has more than ${MAX_MAP_SECTIONS} sections`);
      const { offset, parts } = await this.#readSection(`${field}[${index}]`);
      if (previous && isAfter(previous.offset, offset)) {
        throw new MapFault(`${field}[${index}] starts before the section before it`);
      }
      if (previous?.parts.some(({ pages }) => pages.length) && !isAfter(offset, previous.offset)) {
        throw new MapFault(`${field}[${index}] has the same offset as the section before it`);
      }
      previous = { offset, parts };
      for (const part of parts) sections.push({ ...part, ...shifted(part, offset) });
    });
    return sections;
  }

  async #readSection(name: string): Promise<{ offset: Position; parts: Section[] }> {
    const offset = { line: 0, column: 0 };
    let parts: Section[] = [];
    const readCoordinate = (key: keyof Position) => async (field: string) => {
      offset[key] = await readIndex(this.#json, field);
    };
    await expectKind(this.#json, name, 'object');
    const seen = await readFields(this.#json, `${name}.`, {
      offset: async (field) => {
        await expectKind(this.#json, field, 'object');
        const readers = { line: readCoordinate('line'), column: readCoordinate('column') };
        requireFields(await readFields(this.#json, `${field}.`, readers), `${field}.`, ['line', 'column']);
      },
      map: async (field) => {
        await expectKind(this.#json, field, 'object');
        parts = await this.#readMap(`${field}.`);
      },
    });
    requireFields(seen, `${name}.`, ['offset', 'map']);
    return { offset, parts };
  }
}
