// Four fields of a source map describe its sources, and they may come in any order, so this list holds them until the
// map ends.

import { MIB } from '../../../platform/units.ts';
import type { Source, TextPageEntry } from '../../lookup/format.ts';
import type { JsonCursor } from './json-cursor.ts';
import { expectKind, isPresent, readIndex } from './json-fields.ts';
import { MapFault, MapTooLarge } from './map-fault.ts';
import type { PackWriter } from './pack-writer.ts';
import { TextPager } from './text-pager.ts';

/**
 * The number of sources is limited because their list is the one part of a map that an upload holds in memory whole.
 */
export const MAX_MAP_SOURCES = 100_000;
const MAX_MAP_SOURCE_NAME_CHARACTERS = 8 * MIB;

/**
 * These constants estimate the memory used for each source file in a source map: for its name, not counting the
 * characters, and for the list of the stored pieces of its text.
 */
const NAME_BYTES = 40;
const TEXT_BYTES = 160;

const ABSOLUTE = /^(\/|[a-z][a-z\d+.-]*:[/\\])/i;

export class SourceList {
  readonly #json: JsonCursor;
  readonly #names: (string | undefined)[] = [];
  readonly #texts: (TextPageEntry[] | undefined)[] = [];
  /** This maps the index of each ignored source to the field that listed it. */
  readonly #ignored = new Map<number, string>();
  #root = '';
  #characters = 0;

  constructor(json: JsonCursor) {
    this.#json = json;
  }

  get count(): number {
    return this.#names.length;
  }

  get heldBytes(): number {
    return this.#characters + this.#names.length * NAME_BYTES + this.#texts.length * TEXT_BYTES;
  }

  async readNames(field: string): Promise<void> {
    await expectKind(this.#json, field, 'list');
    await this.#eachEntry(field, async (entry) => {
      const name = (await isPresent(this.#json, entry, 'string')) ? await this.#json.shortString() : undefined;
      this.#names.push(name);
      this.#characters += name?.length ?? 0;
      if (this.#characters > MAX_MAP_SOURCE_NAME_CHARACTERS) {
        throw new MapTooLarge(`${field} holds more than ${MAX_MAP_SOURCE_NAME_CHARACTERS} characters`);
      }
    });
  }

  async readTexts(field: string, packs: PackWriter): Promise<void> {
    if (!(await isPresent(this.#json, field, 'list'))) return;
    await this.#eachEntry(field, async (entry) => {
      const pager = new TextPager(packs);
      if (await isPresent(this.#json, entry, 'string')) await this.#json.string((piece) => pager.write(piece));
      const pages = pager.finish();
      this.#texts.push(pages.length ? pages.slice() : undefined);
    });
  }

  async readIgnored(field: string): Promise<void> {
    if (!(await isPresent(this.#json, field, 'list'))) return;
    await this.#eachEntry(field, async (entry) => this.#ignored.set(await readIndex(this.#json, entry), field));
  }

  async readRoot(field: string): Promise<void> {
    if (await isPresent(this.#json, field, 'string')) this.#root = await this.#json.shortString();
    if (this.#root && !this.#root.endsWith('/')) this.#root += '/';
  }

  *finish(): Generator<Source> {
    for (const [index, field] of this.#ignored) {
      if (index >= this.count)
        throw new MapFault(`${field} has the index ${index}, but there are ${this.count} sources`);
    }
    for (const [index, name] of this.#names.entries()) {
      yield {
        name: name && !ABSOLUTE.test(name) ? this.#root + name : name || undefined,
        ignored: this.#ignored.has(index) || undefined,
        text: this.#texts[index],
      };
    }
  }

  #eachEntry(field: string, read: (entry: string) => Promise<unknown>): Promise<void> {
    return this.#json.items((index) => {
      if (index >= MAX_MAP_SOURCES) throw new MapTooLarge(`${field} has more than ${MAX_MAP_SOURCES} entries`);
      return read(`${field}[${index}]`);
    });
  }
}
