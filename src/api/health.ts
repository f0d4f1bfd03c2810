export interface HealthReply {
  /** Each wrong setting, with its fix and what holds until then. */
  setting_faults: string[];
  /** Why events wait instead of being delivered. */
  cluster_fault: string | null;
  /** A warning for each variable or secret whose name looks meant for a setting. */
  misspelt_settings: string[];
  /** Migrations that this release needs and the database lacks. */
  missing_migrations: string[];
  /** Why a binding did not answer, by its name. */
  failing_bindings: Record<string, string>;
  /** Whether backend intake takes callers without credentials. */
  open: boolean;
  /** ISO 8601. */
  last_cron_at: string | null;
}

/** `documents` is null when the cluster was not searched, and `problem` then says why. */
export interface TraceReply {
  documents: number | null;
  problem?: string;
}
