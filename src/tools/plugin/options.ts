export interface Options {
  /** Maps are uploaded to the Worker at this address. The default is `APM_EDGE_URL`, or the local server. */
  url?: string;
  /** Uploads use this token. The default is `APM_EDGE_TOKEN`, `ADMIN_TOKEN` or `SECRET_TOKEN`, any of which will do. */
  token?: string;
  /** If this is set, the maps apply only to events whose `serviceName` equals it. */
  service?: string;
  /**
   * If this and `service` equal the agent's `serviceVersion` and `serviceName`, frames without a debug ID are mapped
   * too.
   */
  version?: string;
  /** The output folder is served at this URL or path, by default `/`. It matters only for frames without a debug ID. */
  urlPrefix?: string;
  /** If this is false, the plugin adds debug IDs and uploads nothing, which suits builds that are not deployed. */
  upload?: boolean;
  /**
   * If this is true, maps are deleted from the output. By default they are deleted only if the plugin turned them on.
   */
  deleteMaps?: boolean;
  /** If this is true, the maps of builds for a server are uploaded too. By default such builds are left alone. */
  serverMaps?: boolean;
  /** A failed upload fails the build, unless this is `warn`. */
  onError?: 'fail' | 'warn';
  /** If this is false, sources that a map lacks are not read from disk. */
  embedSources?: boolean;
  /** Sources that a map lacks may also be read from this folder. */
  sourceRoot?: string;
}
