// The replies of the routes under `/admin/cluster`. Times are ISO 8601.

export type Flavour = 'elasticsearch' | 'serverless' | 'opensearch';
export type LifecycleEngine = 'ilm' | 'ism' | 'data-stream-lifecycle' | 'none';
export type Layout = 'data-streams' | 'aliases';
/** Whose templates a stream uses. */
export type Provider = 'elastic' | 'fleet' | 'apm-edge';
/** In replies, the three intervals of the roll-ups are one class. */
export type DataClass = 'traces' | 'rum_traces' | 'errors' | 'logs' | 'metrics' | 'rollups';

export interface ClusterSummary {
  flavour: Flavour;
  version: string;
  lifecycle_engine: LifecycleEngine;
  layout: Layout;
  templates: Provider[];
  /** The optional field types and template features that the cluster has. */
  features: string[];
  /** Data nodes in each tier. Empty where the cluster has no tiers. */
  tiers: Record<string, number>;
}

/** The deployment that may change a namespace's templates and policies. */
export interface Owner {
  id: string;
  /** Whether it was a local run when it became the owner. */
  local: boolean;
  since?: string;
  is_this_deployment: boolean;
}

export interface Warning {
  /** Stable, for scripts: `template_outranked`, `retention_not_enforced` and so on. */
  code: string;
  /** `error` when events or retention are held up now. */
  severity: 'error' | 'warning';
  message: string;
  fix: string;
}

export interface MissingPrivilege {
  privilege: string;
  /** Absent for a cluster privilege. */
  indices?: string[];
  needed_for: string;
}

/** One line of a diff. `from` is absent for an addition, and `to` for a removal. */
export interface Change {
  path: string;
  from?: string;
  to?: string;
}

export interface PlannedAction {
  action: 'create' | 'update' | 'rollover' | 'attach' | 'retry' | 'alias';
  kind: 'policy' | 'component_template' | 'index_template' | 'legacy_template' | 'stream' | 'index';
  name: string;
  reason: string;
  changes: Change[];
  /** How many further changes are not listed. */
  changes_omitted?: number;
  /** Why it cannot be done now. */
  blocked?: string;
}

export interface ActionResult extends PlannedAction {
  result: 'done' | 'failed' | 'skipped' | 'planned';
  /** The cluster's reason for a failure, or why it was skipped. */
  problem?: string;
}

export interface Writes {
  /** Whether queued events are being written. */
  ready: boolean;
  /** Why not, in plain words. */
  waiting?: string;
}

export type RunResult =
  | 'converged' // Nothing to do.
  | 'changed' // All that was needed has been done.
  | 'planned' // Changes are needed, and CLUSTER_SETUP is `plan`.
  | 'incomplete' // An action failed or was skipped, or a part of LIFECYCLE is faulty.
  | 'failed' // Nothing was planned: see `problem`.
  | 'busy' // Another run holds the lease.
  | 'off'
  | 'no_cluster';

/** The reply of `POST /admin/cluster/reconcile` and `/adopt`, with status 200 whatever the outcome. */
export interface Report {
  started_at: string;
  finished_at: string;
  outcome: RunResult;
  problem?: string;
  cluster?: ClusterSummary;
  owner?: Owner;
  writes: Writes;
  actions: ActionResult[];
  missing_privileges: MissingPrivilege[];
  warnings: Warning[];
}

/** The reply of `POST /admin/cluster/rollover` and `/retry`. */
export interface RequestResult {
  actions: ActionResult[];
}

export interface IndexStatus {
  name: string;
  policy?: string;
  /** ILM's phase or ISM's state. Absent for an index that no policy manages. */
  phase?: string;
  step?: string;
  /** The first tier of its preference that has a node. */
  tier?: string;
  /** Since its rollover, or for a write index since its creation. */
  age_seconds?: number;
  /** How often the cluster has retried the failed step. */
  retry_count?: number;
  /** The age at which the cluster deletes it. Absent when nothing does, or its policy may not be read. */
  retention?: string;
  /** ISM has yet to move it to the policy's latest version, which is the one that `retention` is from. */
  runs_earlier_policy?: boolean;
  problem?: string;
}

export interface StreamStatus {
  name: string;
  class: DataClass;
  templates: Provider;
  write_index: string;
  /** Of the write index, as are `tier` and `retention`. */
  phase?: string;
  tier?: string;
  retention?: string;
  /** What LIFECYCLE asks for, whether or not it is in force. */
  declared_retention?: string;
  /** Oldest first. */
  indices: IndexStatus[];
}

/** The reply of `GET /admin/cluster`. */
export interface ClusterStatus {
  /** False when documents go to the preview store. */
  configured: boolean;
  setup: 'apply' | 'plan' | 'off';
  url?: string;
  namespace: string;
  /** This deployment's id. */
  deployment?: string;
  /** Whether the cluster answered. Absent when it was not asked: no cluster is set, or setup is `off`. */
  reachable?: boolean;
  /** Why there is no plan: the cluster could not be observed, or a setting is wrong. */
  problem?: string;
  cluster?: ClusterSummary;
  owner?: Owner;
  writes: Writes;
  missing_privileges: MissingPrivilege[];
  plan: PlannedAction[];
  warnings: Warning[];
  streams: StreamStatus[];
  last_run_at?: string;
  /** Newest first. A run that only repeats the one before it is not kept. */
  reports: Report[];
}
