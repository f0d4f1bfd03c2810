import { MIB } from '../../platform/units.ts';

/** What an isolate keeps between requests: 16 MiB in all, which the memory budget leaves room for. */
export const CACHE_BYTES = {
  /** The maps of a version. The largest that is loaded whole takes about 3 MiB. */
  releases: 3.5 * MIB,
  /** The maps that share a file name or a debug ID. */
  mapLists: 0.5 * MIB,
  /** The map, or the miss, for a URL. */
  matches: MIB,
  /** Compressed bytes as R2 gave them. */
  blocks: 4 * MIB,
  /** Decoded pages, and the functions found in sources. */
  pages: 5 * MIB,
  /** The finished answer for a position. */
  origins: 2 * MIB,
};
