// An observation is everything that the reconciler read from the cluster. Its fields keep the cluster's own names.
import type { Flavour, LifecycleEngine, MissingPrivilege } from '../../api/cluster.ts';
import type { FlatSettings, Json } from '../content.ts';
import type { ClassName } from '../declaration/types.ts';

export interface ClusterNode {
  roles: string[];
  attributes?: Record<string, string>;
}

export interface Identity {
  flavour: Flavour;
  version: string;
  nodes: ClusterNode[];
}

/** Our templates put this `_meta` in their mappings, so every index that is made from them carries it too. */
interface MappingMeta {
  managed_by?: string;
  namespace?: string;
  stamp?: string;
  features?: string;
}

export interface StreamLifecycle {
  enabled?: boolean;
  data_retention?: string;
  /** The effective retention is the result of applying the cluster's default and maximum retention. */
  effective_retention?: string;
}

export interface TemplateContent {
  settings?: Json;
  mappings?: Json & { _meta?: MappingMeta };
  aliases?: Json;
  lifecycle?: StreamLifecycle;
}

export interface ComponentTemplate {
  template: TemplateContent;
  version?: number;
  _meta?: Json;
}

export interface IndexTemplate extends Partial<ComponentTemplate> {
  index_patterns: string[];
  priority?: number;
  composed_of?: string[];
  data_stream?: { hidden?: boolean };
  allow_auto_create?: boolean;
}

export interface LegacyTemplate extends TemplateContent {
  index_patterns: string[];
  order?: number;
  version?: number;
}

export interface Templates {
  /** Index templates and components are read in full only if their name contains `apm`. */
  composable: Map<string, IndexTemplate>;
  components: Map<string, ComponentTemplate>;
  /** Our own legacy templates are read in full, and other people's only in part. */
  legacy: Map<string, LegacyTemplate>;
}

export interface Index {
  name: string;
  dataStream?: string;
  aliases: Record<string, { is_write_index?: boolean }>;
  settings: FlatSettings;
  meta: MappingMeta;
}

interface DataStreamState {
  /** The cluster lists a data stream's write index last. */
  indices?: { index_name?: string }[];
  rollover_on_write?: boolean;
  lifecycle?: StreamLifecycle;
}

export interface Policy {
  body: Json;
  /** A policy's version is ILM's version number, or ISM's sequence number. */
  version: number;
  primaryTerm?: number;
}

/** Progress describes where an index stands in its lifecycle policy. */
export interface Progress {
  policy?: string;
  policyVersion?: number;
  /** ISM keeps an index on the version of the policy that it started with, whose body is then in `earlierPolicy`. */
  runsEarlierVersion?: boolean;
  earlierPolicy?: Json;
  /** While a write index waits for its rollover under ILM, this is the hot phase that it has cached. */
  cachedHotPhase?: { policy?: string; actions: Json };
  /** This is true if ISM has the index at its rollover action. */
  awaitsRollover?: boolean;
  /** This is true if ISM has seen the index roll over. */
  hasRolledOver?: boolean;
  phase?: string;
  step?: string;
  /** The index's age counts from this time, which is its rollover or, until then, its creation. */
  agesFrom?: number;
  /** This is true if ISM has run the policy to its end and no longer looks at the index. */
  isCompleted?: boolean;
  /** If the index is at a lifecycle step that should end by itself, this is the time when the step began. */
  busySince?: number;
  /** After a failed step, the lifecycle engine either keeps retrying by itself or halts until it is told to retry. */
  failure?: 'retrying' | 'halted';
  /** This is true if the lifecycle engine accepts a request to retry the index. */
  isRetryable?: boolean;
  retries?: number;
  reason?: string;
}

export interface Lifecycle {
  engine: LifecycleEngine;
  /** If ILM or ISM runs no policy at all, `stopped` says why, and how to start it again. */
  stopped?: { cause: string; fix: string };
  /** The lifecycle policies are absent if the credentials may not read them. */
  policies?: Map<string, Policy>;
  /** Each index's lifecycle progress is keyed by its name. The map is absent if the credentials may not read it. */
  progress?: Map<string, Progress>;
}

export type Lack = Omit<MissingPrivilege, 'needed_for'>;

export interface Observation extends Identity {
  features: string[];
  /** With forced zone awareness, the number of a shard's copies must be a multiple of `zones`, which is usually 1. */
  zones: number;
  /** These write indices have reached their limit of fields. */
  fullIndices: { index: string; limit: number }[];
  /** For each data class, such as `logs`, whose index settings the cluster refuses, this holds the cluster's reason. */
  refusedSettings: Partial<Record<ClassName, string>>;
  /**
   * This lists every privilege that apm-edge can use and the credentials lack, even if this set-up does not need it.
   */
  lacking: Record<'forStreams' | 'toShrink' | 'toMount', Lack[]>;
  templates: Templates;
  /** Each data stream's and alias's indices are in the order of their rollovers. */
  indices: Index[];
  /** No data streams are listed if the cluster has no `_data_stream` API. */
  dataStreams: Map<string, DataStreamState>;
  /** This maps each data stream to its aliases. It is read only if LIFECYCLE declares aliases. */
  streamAliases?: Map<string, string[]>;
  lifecycle: Lifecycle;
  /** This holds the cluster's error message for each read that it refused. */
  refusals: string[];
}
