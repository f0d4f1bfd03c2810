// These types describe the replies of the routes under `/admin/cluster`. All times are in ISO 8601.

export type Flavour = 'elasticsearch' | 'serverless' | 'opensearch';
export type LifecycleEngine = 'ilm' | 'ism' | 'data-stream-lifecycle' | 'none';
export type Layout = 'data-streams' | 'aliases';
/** A provider is whoever installed the index templates that a stream uses. */
export type Provider = 'elastic' | 'fleet' | 'apm-edge';
/** The API reports the roll-ups of all three intervals as the one class `rollups`. */
export type DataClass = 'traces' | 'rum_traces' | 'errors' | 'logs' | 'metrics' | 'rollups';

export interface ClusterSummary {
  flavour: Flavour;
  version: string;
  lifecycle_engine: LifecycleEngine;
  layout: Layout;
  templates: Provider[];
  /** `features` lists the optional field types and template features that the cluster supports. */
  features: string[];
  /** The cluster's data nodes are counted by tier. A cluster without data tiers has no entries. */
  tiers: Record<string, number>;
}

/** The owner is the one deployment that may change a namespace's templates and policies. */
export interface Owner {
  id: string;
  /** `local` is true if the deployment ran on a developer's machine when it took charge of the cluster's templates. */
  local: boolean;
  since?: string;
  is_this_deployment: boolean;
}

export interface Warning {
  /** A warning's code, such as `template_outranked`, never changes, so scripts can rely on it. */
  code: string;
  /** A cluster warning's severity is `error` if writing events or applying retention is held up at this moment. */
  severity: 'error' | 'warning';
  message: string;
  fix: string;
}

export interface MissingPrivilege {
  privilege: string;
  /** A missing index privilege lists its indices. A missing cluster privilege has none. */
  indices?: string[];
  needed_for: string;
}

/** A change is one line of a diff. An addition has no `from`, and a removal has no `to`. */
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
  /** To stay small, a reply lists only the first lines of a planned cluster change's diff. This counts the rest. */
  changes_omitted?: number;
  /** If a planned change to the cluster cannot be made now, `blocked` says why. */
  blocked?: string;
}

export interface ActionResult extends PlannedAction {
  result: 'done' | 'failed' | 'skipped' | 'planned';
  /** `problem` says why a change to the cluster failed or was skipped. */
  problem?: string;
}

export interface Writes {
  /** `ready` is true while queued events are being written to the cluster. */
  ready: boolean;
  /** If events are not being written to the cluster, `waiting` says what they are waiting for. */
  waiting?: string;
}

export type RunResult =
  | 'converged' // The reconciler found nothing to change in the cluster.
  | 'changed' // The reconciler made every change that the cluster needed.
  | 'planned' // The cluster needs changes, but the reconciler made none because CLUSTER_SETUP is `plan`.
  | 'incomplete' // A change to the cluster failed or was skipped, or a part of the LIFECYCLE setting is wrong.
  | 'failed' // The reconciler could not work out what to change, and its report's `problem` says why.
  | 'busy' // The reconciler did not start, because another run of it is in progress.
  | 'off'
  | 'no_cluster';

/** `POST /admin/cluster/reconcile` and `/adopt` reply with a report, and with status 200 even if the run failed. */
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

/** `POST /admin/cluster/rollover` and `/retry` reply with the actions that they took. */
export interface RequestResult {
  actions: ActionResult[];
}

export interface IndexStatus {
  name: string;
  policy?: string;
  /** `phase` is the index's ILM phase or ISM state. It is absent if no policy manages the index. */
  phase?: string;
  step?: string;
  /** An index's tier is the first one in its tier preference that has a node. */
  tier?: string;
  /** An index's age counts from its rollover. A write index's age counts from its creation. */
  age_seconds?: number;
  /** `retry_count` says how often the cluster has retried the index's failed lifecycle step. */
  retry_count?: number;
  /**
   * The cluster deletes the index at this age. It is absent if nothing deletes the index or its policy is unreadable.
   */
  retention?: string;
  /** This is true if ISM still runs an earlier version of the policy on the index. `retention` is then that version's. */
  runs_earlier_policy?: boolean;
  problem?: string;
}

export interface StreamStatus {
  name: string;
  class: DataClass;
  templates: Provider;
  write_index: string;
  /** `phase`, `tier` and `retention` describe the stream's write index. */
  phase?: string;
  tier?: string;
  retention?: string;
  /** The declared retention is the one that the LIFECYCLE setting asks for, whether or not the cluster applies it. */
  declared_retention?: string;
  /** The stream's indices are listed oldest first. */
  indices: IndexStatus[];
}

/** `GET /admin/cluster` replies with the cluster's status. */
export interface ClusterStatus {
  /** This is false if no cluster is set, so that documents go to the preview store. */
  configured: boolean;
  setup: 'apply' | 'plan' | 'off';
  url?: string;
  namespace: string;
  /** `deployment` is the id of the apm-edge deployment that replies. */
  deployment?: string;
  /** `reachable` is true if the cluster answered. It is absent if no cluster is set or CLUSTER_SETUP is `off`. */
  reachable?: boolean;
  /** If no changes to the cluster could be planned, `problem` says why: it is unreadable, or a setting is wrong. */
  problem?: string;
  cluster?: ClusterSummary;
  owner?: Owner;
  writes: Writes;
  missing_privileges: MissingPrivilege[];
  plan: PlannedAction[];
  warnings: Warning[];
  streams: StreamStatus[];
  last_run_at?: string;
  /** The reconciler's reports are listed newest first. A report that only repeats the one before it is not kept. */
  reports: Report[];
}

/** `GET /admin/status` includes the reconciler's warnings about cluster trouble that event counts do not show. */
export interface SilentTrouble {
  cluster_warnings?: Warning[];
}
