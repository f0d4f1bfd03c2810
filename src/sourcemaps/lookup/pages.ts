// A source map is stored in pieces, called pages, which this module decodes. They never change, so they are cached.
import { inflateSync } from 'node:zlib';
import { LRUCache } from 'lru-cache';
import { Blocks } from './blocks.ts';
import { CACHE_BYTES } from './cache-sizes.ts';
import { FORMAT, type Header, type Place, type Table } from './format.ts';

export interface Sized<Value> {
  value: Value;
  /** The cached value takes about this many bytes of memory. */
  bytes: number;
}

/** This estimates the memory that a cache entry takes in addition to its content. */
const ENTRY_BYTES = 400;
const cache = new LRUCache<string, Sized<unknown>>({
  maxSize: CACHE_BYTES.pages,
  sizeCalculation: ({ bytes }) => ENTRY_BYTES + bytes,
});

const parsed = <Value>(text: string): Sized<Value> => ({ value: JSON.parse(text), bytes: 5 * text.length });

/** Caches a decoded page of a stored source map, or a value derived from one. `produce` runs only on a cache miss. */
export function remembered<Value>(key: string, produce: () => Sized<Value>): Value {
  const known = (cache.get(key) as Sized<Value> | undefined) ?? produce();
  cache.set(key, known);
  return known.value;
}

export class Pages {
  readonly #blocks: Blocks;

  constructor(bucket: R2Bucket) {
    this.#blocks = new Blocks(bucket);
  }

  async header(content: string): Promise<Header> {
    const header = await this.page(content, undefined, parsed<Header>);
    if (header.format !== FORMAT) throw new Error(`it is stored in format ${header.format}, by a later release`);
    return header;
  }

  async entry<Entry>(content: string, table: Table, index: number): Promise<Entry | undefined> {
    const place = table.pages[Math.floor(index / table.perPage)];
    return place && (await this.page(content, place, parsed<Entry[]>))[index % table.perPage];
  }

  async page<Value>(content: string, place: Place | undefined, decode: (text: string) => Sized<Value>): Promise<Value> {
    const key = `${content} ${place}`;
    const known = cache.get(key);
    if (known) return known.value as Value;
    const bytes = await this.#blocks.bytesOf(content, place);
    return remembered(key, () => decode(inflateSync(bytes).toString()));
  }
}
