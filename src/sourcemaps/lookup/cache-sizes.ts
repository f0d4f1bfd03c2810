import { MIB } from '../../platform/units.ts';

/** The source map caches of an isolate total 16 MiB, which the memory budget sets aside. */
export const CACHE_BYTES = {
  /** This cache lists the maps of each release. The largest release that is loaded whole takes about 3 MiB. */
  releases: 3.5 * MIB,
  /** This cache lists the maps that share a file name or a debug ID. */
  mapLists: 0.5 * MIB,
  /** This cache holds the map that matches each URL, or the reason why none does. */
  matches: MIB,
  /** This cache holds compressed bytes as they were read from R2. */
  blocks: 4 * MIB,
  /** This cache holds decoded pages, and the functions that were found in each source. */
  pages: 5 * MIB,
  /** This cache holds the finished lookup of each position in a bundle. */
  origins: 2 * MIB,
};
