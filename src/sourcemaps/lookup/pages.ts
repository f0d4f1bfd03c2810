// Reads pages from R2 for one request, within its budget. Decoded pages are kept per isolate: they never change.
import { inflateSync } from 'node:zlib';
import { LRUCache } from 'lru-cache';
import { MIB } from '../../units.ts';
import { FORMAT, type Header, headerKey, type Place, packKey, type Table } from '../format.ts';

const MAX_PAGE_READS = 400;
const PAGE_CACHE_BYTES = 15 * MIB;

export interface Sized<Value> {
  value: Value;
  /** An estimate of the memory that the value holds. */
  bytes: number;
}

const ENTRY_BYTES = 400;
const cache = new LRUCache<string, Sized<unknown>>({
  maxSize: PAGE_CACHE_BYTES,
  sizeCalculation: ({ bytes }) => ENTRY_BYTES + bytes,
});

const parsed = <Value>(text: string): Sized<Value> => ({ value: JSON.parse(text), bytes: 5 * text.length });

/** A page's text, or without a place the header's. */
export async function readStored(bucket: R2Bucket, content: string, place?: Place): Promise<string> {
  const object = await (place
    ? bucket.get(packKey(content, place[0]), { range: { offset: place[1], length: place[2] } })
    : bucket.get(headerKey(content)));
  if (!object) throw new Error('its pages are missing from R2, so it must be uploaded again');
  return inflateSync(await object.arrayBuffer()).toString();
}

export class Pages {
  readonly #bucket: R2Bucket;
  /** Promises are shared within the request only. One that failed stays, so that it is not tried for every frame. */
  readonly #pending = new Map<string, Promise<Sized<unknown>>>();
  #reads = 0;

  constructor(bucket: R2Bucket) {
    this.#bucket = bucket;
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

  page<Value>(content: string, place: Place | undefined, decode: (text: string) => Sized<Value>): Promise<Value> {
    return this.remember(`${content} ${place}`, async () => {
      if (++this.#reads > MAX_PAGE_READS) throw new Error(`the request has used its ${MAX_PAGE_READS} reads`);
      return decode(await readStored(this.#bucket, content, place));
    });
  }

  /** For a page, or for something worked out from one. */
  async remember<Value>(key: string, produce: () => Promise<Sized<Value>>): Promise<Value> {
    const known = cache.get(key);
    if (known) return known.value as Value;
    const pending = this.#pending.get(key) ?? produce();
    this.#pending.set(key, pending);
    const made = await pending;
    cache.set(key, made);
    this.#pending.delete(key);
    return made.value as Value;
  }
}
