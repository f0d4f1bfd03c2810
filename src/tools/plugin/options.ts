export interface Options {
  /** The Worker's address. Default: `APM_EDGE_URL`, or the local server. */
  url?: string;
  /** The secret token is enough. Default: `APM_EDGE_TOKEN`, `ADMIN_TOKEN` or `SECRET_TOKEN`. */
  token?: string;
  /** The agent's `serviceName`. With it, the maps serve that service only. */
  service?: string;
  /** The agent's `serviceVersion`. With it and `service`, the maps also serve frames that carry no debug ID. */
  version?: string;
  /** Where the output folder is served, for frames that carry no debug ID. Default: `/`. */
  urlPrefix?: string;
  /** False only injects the IDs, for builds that are not deployed. */
  upload?: boolean;
  /** Keeps the maps out of the output. Default: only if it was the plugin that turned maps on. */
  deleteMaps?: boolean;
  /** Whether a failed upload fails the build. Default: `fail`. */
  onError?: 'fail' | 'warn';
  /** False leaves sources that are not in the maps out of the upload. */
  embedSources?: boolean;
  /** Another folder that sources missing from a map may be read from. */
  sourceRoot?: string;
}
