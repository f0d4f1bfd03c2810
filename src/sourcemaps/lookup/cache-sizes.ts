import { MIB } from '../../platform/units.ts';

/** The source map caches of an isolate total 16 MiB, which the memory budget sets aside. */
export const CACHE_BYTES = {
  /**
   * This cache lists the source maps of each service version. The longest list that is loaded whole takes about 3 MiB.
   */
  releases: 3.5 * MIB,
  /** This cache lists the source maps that share a file name or a debug ID. */
  mapLists: 0.5 * MIB,
  /** This cache holds the source map that matches each script URL, or the reason why none does. */
  matches: MIB,
  /** This cache holds compressed blocks of source maps as they were read from R2. */
  blocks: 4 * MIB,
  /** This cache holds decoded pages of source maps, and the functions that were found in each source file. */
  pages: 5 * MIB,
  /** This cache holds the finished lookup of each position in a bundle. */
  origins: 2 * MIB,
};
