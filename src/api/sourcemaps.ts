// These types describe the replies of the source map routes, which the command and the console read.

export interface SourceMapInfo {
  id: string;
  /** The service is empty if the map serves every service by its debug ID. */
  service: string;
  /** The version is empty if only the map's debug ID finds it. The bundle may then be empty too. */
  version: string;
  /** This is the `bundle_filepath` field exactly as it was uploaded. */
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
  /**
   * This is true if the upload was dated before the stored map. The reply then describes the stored map, which stays.
   */
  kept_newer?: true;
}

export interface SourceMapList {
  /** The newest map comes first. */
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

/** A miss reports a bundle whose frames could not be mapped. */
export interface SourceMapMiss {
  service: string;
  /** The version is empty if the events had no `service.version`. */
  version: string;
  /** The bundle is named by the frame's URL, without its query. */
  bundle: string;
  reason: string;
  /** This is the number of frames that stayed unmapped. */
  count: number;
}
