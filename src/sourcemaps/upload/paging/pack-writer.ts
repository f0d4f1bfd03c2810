// This module joins the pages of a source map into larger R2 objects, called packs. Adding a page is synchronous, so
// the upload calls `drain` between chunks.
import { deflateSync } from 'node:zlib';
import { MIB } from '../../../platform/units.ts';
import type { Place, Table } from '../../lookup/format.ts';

/** The stored pages of a source map are written to R2 in objects of about this size. */
export const PACK_BYTES = MIB;

/**
 * Compresses a stored page of a source map. It uses the fastest level, because the largest maps must fit into the CPU
 * time of one request.
 */
export const deflatePage = (text: string): Uint8Array => deflateSync(text, { level: 1 });

export class PackWriter {
  readonly #put: (pack: number, bytes: Uint8Array) => Promise<void>;
  #pack = 0;
  #bytes = new Uint8Array(0);
  #size = 0;

  constructor(put: (pack: number, bytes: Uint8Array) => Promise<void>) {
    this.#put = put;
  }

  add(text: string): Place {
    const page = deflatePage(text);
    const offset = this.#size;
    this.#size += page.length;
    if (this.#size > this.#bytes.length) {
      const grown = new Uint8Array(this.#size + Math.min(this.#size, PACK_BYTES / 4));
      grown.set(this.#bytes);
      this.#bytes = grown;
    }
    this.#bytes.set(page, offset);
    return [this.#pack, offset, page.length];
  }

  async drain(): Promise<void> {
    if (this.#size >= PACK_BYTES) await this.flush();
  }

  async flush(): Promise<void> {
    if (this.#size) await this.#put(this.#pack++, this.#bytes.subarray(0, this.#size));
    this.#size = 0;
  }
}

export class TableWriter<Entry> {
  count = 0;
  readonly #packs: PackWriter;
  readonly #table: Table;
  #entries: Entry[] = [];

  constructor(packs: PackWriter, perPage: number) {
    this.#packs = packs;
    this.#table = { perPage, pages: [] };
  }

  add(entry: Entry): void {
    this.count++;
    if (this.#entries.push(entry) === this.#table.perPage) this.#cut();
  }

  finish(): Table {
    if (this.#entries.length) this.#cut();
    return this.#table;
  }

  #cut(): void {
    this.#table.pages.push(this.#packs.add(JSON.stringify(this.#entries)));
    this.#entries = [];
  }
}
