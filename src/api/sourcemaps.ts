// Replies of the source map routes, for the command and the console.

export interface SourceMapInfo {
  id: string;
  /** Empty for a map that serves every service by its debug ID. */
  service: string;
  /** Empty, as `bundle` may be, for a map that only its debug ID finds. */
  version: string;
  /** `bundle_filepath` as it was uploaded. */
  bundle: string;
  debug_id?: string;
  /** Of the map's bytes after any gunzip, as is `sha256`. */
  size: number;
  sha256: string;
  /** ISO 8601. */
  uploaded_at: string;
}

export interface SourceMapUpload extends SourceMapInfo {
  /** Faults of the map that did not get it refused. */
  warnings: string[];
  /** The upload gave a time and was not stored. The entry is that of the newer map, which stays in force. */
  kept_newer?: true;
}

export interface SourceMapList {
  /** Newest first. */
  sourcemaps: SourceMapInfo[];
  /** Present when more follow. */
  cursor?: string;
}

export interface SourceMapExplanation {
  mapped: boolean;
  explanation: string;
  /** The map that serves the URL, even when it has nothing at the position. */
  sourcemap?: SourceMapInfo;
  /** Lines and columns count from 1. */
  original?: {
    filename?: string;
    line: number;
    column: number;
    function?: string;
    classname?: string;
    library_frame: boolean;
    context?: { pre: string[]; line: string; post: string[] };
  };
}

/** A bundle whose frames could not be mapped. */
export interface SourceMapMiss {
  service: string;
  /** Empty when the events had none. */
  version: string;
  /** The frame's URL, without its query. */
  bundle: string;
  reason: string;
  /** Of frames. */
  count: number;
}
