// This module reads a stored source map's bytes from R2 in blocks, so that one call fetches neighbouring pages. An
// isolate reads a block once, however many requests want it at the same time.
import { LRUCache } from 'lru-cache';
import { KIB, SECOND } from '../../platform/units.ts';
import { CACHE_BYTES } from './cache-sizes.ts';
import { headerKey, type Place, packKey } from './format.ts';

/** One block holds all of a map of about 600 KB. Blocks are large because R2 bills by the call, not by the byte. */
const BLOCK_BYTES = 192 * KIB;
const MAX_READS_PER_REQUEST = 400;
/**
 * In Workers one request cannot await another's promise, so a request polls the cache for a block that another is
 * reading.
 */
const POLL_MS = 5;
/** A request that is reading a block may be cancelled, so after this time another request reads the block itself. */
const CLAIM_MS = SECOND;
/** This estimates the memory that a cache entry takes in addition to its content. */
const ENTRY_BYTES = 400;

const cache = new LRUCache<string, Uint8Array>({
  maxSize: CACHE_BYTES.blocks,
  sizeCalculation: ({ length }) => ENTRY_BYTES + length,
});
/**
 * This map holds the blocks that some request is reading, each with the time at which another request may take over.
 */
const claims = new LRUCache<string, number>({ max: 1000 });

export async function readObject(bucket: R2Bucket, key: string, range?: R2Range): Promise<Uint8Array> {
  const object = await bucket.get(key, range && { range });
  if (!object) throw new Error('its pages are missing from R2, so it must be uploaded again');
  return new Uint8Array(await object.arrayBuffer());
}

export class Blocks {
  readonly #bucket: R2Bucket;
  /** A failed read of an R2 block is remembered too, so that the request does not repeat it for every frame. */
  readonly #pending = new Map<string, Promise<Uint8Array>>();
  #reads = 0;

  constructor(bucket: R2Bucket) {
    this.#bucket = bucket;
  }

  /**
   * Returns the compressed page at `place`, or the map's header if `place` is undefined. It makes one R2 call at a
   * time.
   */
  async bytesOf(content: string, place: Place | undefined): Promise<Uint8Array> {
    if (!place) return this.#block(headerKey(content));
    const [pack, start, length] = place;
    const parts: Uint8Array[] = [];
    for (let offset = start - (start % BLOCK_BYTES); offset < start + length; offset += BLOCK_BYTES) {
      const block = await this.#block(packKey(content, pack), offset);
      parts.push(block.subarray(Math.max(0, start - offset), start + length - offset));
    }
    return Buffer.concat(parts);
  }

  async #block(key: string, offset?: number): Promise<Uint8Array> {
    const name = `${key} ${offset}`;
    const pending = this.#pending.get(name) ?? this.#readOnce(name, key, offset);
    this.#pending.set(name, pending);
    const block = await pending;
    this.#pending.delete(name);
    return block;
  }

  async #readOnce(name: string, key: string, offset: number | undefined): Promise<Uint8Array> {
    while (!cache.has(name) && (claims.get(name) ?? 0) > Date.now()) {
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    }
    const cached = cache.get(name);
    if (cached) return cached;
    if (++this.#reads > MAX_READS_PER_REQUEST) {
      throw new Error(`the request has used its ${MAX_READS_PER_REQUEST} reads`);
    }
    claims.set(name, Date.now() + CLAIM_MS);
    try {
      const range = offset === undefined ? undefined : { offset, length: BLOCK_BYTES };
      const block = await readObject(this.#bucket, key, range);
      cache.set(name, block);
      return block;
    } finally {
      claims.delete(name);
    }
  }
}
