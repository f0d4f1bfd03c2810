/** This error means that the upload is not a usable source map. Its message names the fault. */
export class MapFault extends Error {}

/** This error means that the source map exceeds a limit, though it may be valid. */
export class MapTooLarge extends MapFault {}
