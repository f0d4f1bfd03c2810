// These types describe the replies of the source map routes, which the command and the console read.

export interface SourceMapInfo {
  id: string;
  /** A source map's service is empty if the map is found by its debug ID for every service. */
  service: string;
  /** A source map's version is empty if only its debug ID finds it. Its bundle path may then be empty too. */
  version: string;
  /** `bundle` is the `bundle_filepath` field exactly as it was uploaded with the source map. */
  bundle: string;
  debug_id?: string;
  /** The size and the SHA-256 digest are those of the map's bytes after decompression. */
  size: number;
  sha256: string;
  /** The time of the upload is written in ISO 8601. */
  uploaded_at: string;
}

export interface SourceMapUpload extends SourceMapInfo {
  /** Each warning names a fault in the map that was not serious enough to refuse it. */
  warnings: string[];
  /** `kept_newer` is true if the uploaded source map was dated before the stored one, which stays and is described. */
  kept_newer?: true;
}

export interface SourceMapList {
  /** Source maps are listed newest first. */
  sourcemaps: SourceMapInfo[];
  /** The cursor is present if there is another page of maps. */
  cursor?: string;
}

export interface SourceMapExplanation {
  mapped: boolean;
  explanation: string;
  /** The map that matches the URL is given even if it has no mapping at the position. */
  sourcemap?: SourceMapInfo;
  /** The original line and column count from 1. */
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

/** This reports a bundle whose stack frames no source map could resolve. */
export interface SourceMapMiss {
  service: string;
  /** The version is empty if the events had no `service.version`. */
  version: string;
  /** The bundle is named by the frame's URL, without its query. */
  bundle: string;
  reason: string;
  /** `count` is the number of the bundle's stack frames that no source map resolved. */
  count: number;
}
