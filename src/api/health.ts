export interface HealthReply {
  /** This is the version of apm-edge itself. A Worker of release 0.1.0 does not send it. */
  version?: string;
  /** Each entry names a wrong setting, its fix, and what the Worker does until it is fixed. */
  setting_faults: string[];
  /** If the cluster's settings are wrong, this says why events wait instead of being delivered. */
  cluster_fault: string | null;
  /** Each entry warns of a variable or secret whose name looks like a misspelt setting. */
  misspelt_settings: string[];
  /** This release needs these D1 migrations, and the database lacks them. */
  missing_migrations: string[];
  /** This maps the name of each binding that failed to its error. */
  failing_bindings: Record<string, string>;
  /** This is true if backend agents may send events without credentials. */
  open: boolean;
  /** The cron last ran at this time, in ISO 8601. */
  last_cron_at: string | null;
}

/** `documents` is null when the cluster was not searched, and `problem` then says why. */
export interface TraceReply {
  documents: number | null;
  problem?: string;
}
