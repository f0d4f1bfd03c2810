/** The upload is not a source map that can be used. The message names the fault. */
export class MapFault extends Error {}

/** The upload may well be valid, but is past a limit. */
export class MapTooLarge extends MapFault {}
