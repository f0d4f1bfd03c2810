// Checks a source map against ECMA-426 while cutting it into pages. Its fields may come in any order.

import { FORMAT, type Header, type Section, type Source } from '../format.ts';
import { JsonCursor } from './json-cursor.ts';
import { expectKind, isPresent, readFields, readIndex, requireFields } from './json-fields.ts';
import { MapFault, MapTooLarge } from './map-fault.ts';
import { MappingPager } from './mapping-pager.ts';
import { MappingsDecoder } from './mappings-decoder.ts';
import { type PackWriter, TableWriter } from './pack-writer.ts';
import { SourceList } from './source-list.ts';

/** Every lookup reads the list of sections and pages. */
export const MAX_MAP_SECTIONS = 20_000;
const MAX_MAP_PAGES = 40_000;
const NAMES_PER_PAGE = 1024;
const SOURCES_PER_PAGE = 128;

interface Position {
  line: number;
  column: number;
}

const isAfter = (a: Position, b: Position): boolean => (a.line - b.line || a.column - b.column) > 0;

/** Only the first line of a section starts at the offset's column. */
const shifted = (position: Position, offset: Position): Position => ({
  line: offset.line + position.line,
  column: position.column + (position.line ? 0 : offset.column),
});

function checkIndex(field: string, list: string, highest: number, count: number): void {
  if (highest >= count) throw new MapFault(`${field} refers to ${list}[${highest}], but ${list} has ${count} entries`);
}

class MapReader {
  readonly #json: JsonCursor;
  readonly #packs: PackWriter;
  readonly #sources: TableWriter<Source>;
  readonly #names: TableWriter<string>;
  #pageCount = 0;
  #sectionCount = 0;

  constructor(json: JsonCursor, packs: PackWriter) {
    this.#json = json;
    this.#packs = packs;
    this.#sources = new TableWriter(packs, SOURCES_PER_PAGE);
    this.#names = new TableWriter(packs, NAMES_PER_PAGE);
  }

  async read(): Promise<Header> {
    const first = await this.#json.next();
    if (!first) throw new MapFault('it is empty');
    if (first !== '{') {
      throw new MapFault(
        `it starts with ${JSON.stringify(first)} and not with "{". Upload the content of the .map file`,
      );
    }
    const sections = await this.#readMap('');
    await this.#json.end();
    return { format: FORMAT, sections, sources: this.#sources.finish(), names: this.#names.finish() };
  }

  async #readMap(prefix: string): Promise<Section[]> {
    const own: Section = { line: 0, column: 0, firstSource: 0, firstName: this.#names.count, pages: [] };
    const sources = new SourceList(this.#json);
    let sections: Section[] | undefined;
    let used = { lastSource: -1, lastName: -1 };
    const seen = await readFields(this.#json, prefix, {
      version: (field) => this.#readVersion(field),
      sources: (field) => sources.readNames(field),
      sourcesContent: (field) => sources.readTexts(field, this.#packs),
      sourceRoot: (field) => sources.readRoot(field),
      ignoreList: (field) => sources.readIgnored(field),
      x_google_ignoreList: (field) => sources.readIgnored(field),
      names: (field) => this.#readNames(field),
      mappings: async (field) => {
        used = await this.#readMappings(field, own);
      },
      sections: async (field) => {
        sections = await this.#readSections(field);
      },
    });
    requireFields(seen, prefix, sections ? ['version'] : ['version', 'sources', 'mappings']);
    if (sections && seen.has('mappings')) throw new MapFault(`${prefix}sections and mappings cannot both be present`);
    if (sections) return sections;
    checkIndex(`${prefix}mappings`, 'sources', used.lastSource, sources.count);
    checkIndex(`${prefix}mappings`, 'names', used.lastName, this.#names.count - own.firstName);
    own.firstSource = this.#sources.count;
    for (const source of sources.finish()) this.#sources.add(source);
    return [own];
  }

  async #readVersion(field: string): Promise<void> {
    // Sass writes it as a string.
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

  async #readMappings(field: string, section: Section): Promise<MappingsDecoder> {
    await expectKind(this.#json, field, 'string');
    const pager = new MappingPager(this.#packs, (page) => {
      if (++this.#pageCount > MAX_MAP_PAGES) throw new MapTooLarge(`${field} fills more than ${MAX_MAP_PAGES} pages`);
      section.pages.push(page);
    });
    const decoder = new MappingsDecoder(field, (line, segment) => pager.add(line, segment));
    await this.#json.string((piece) => decoder.write(piece));
    decoder.endLine();
    pager.cut();
    return decoder;
  }

  async #readSections(field: string): Promise<Section[]> {
    const sections: Section[] = [];
    let previousEnd: Position | undefined;
    await expectKind(this.#json, field, 'list');
    await this.#json.items(async (index) => {
      if (++this.#sectionCount > MAX_MAP_SECTIONS)
        throw new MapTooLarge(`it has more than ${MAX_MAP_SECTIONS} sections`);
      const { offset, parts } = await this.#readSection(`${field}[${index}]`);
      const previous = sections.at(-1);
      if ((previous && isAfter(previous, offset)) || (previousEnd && isAfter(previousEnd, offset))) {
        throw new MapFault(`${field}[${index}] starts before the end of the section before it`);
      }
      for (const part of parts) {
        const section = { ...part, ...shifted(part, offset) };
        const last = section.pages.at(-1);
        if (last) previousEnd = shifted({ line: last[2], column: last[3] + 1 }, section);
        sections.push(section);
      }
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

/** Adds the map's pages to `packs` and returns the header that locates them. Throws a `MapFault`. */
export const readMap = (text: AsyncIterator<string>, packs: PackWriter): Promise<Header> =>
  new MapReader(new JsonCursor(text), packs).read();
