// All that a plan is made from. Bodies keep the cluster's own names.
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

/** What our mappings say of themselves, which every index made from them then carries. */
interface MappingMeta {
  managed_by?: string;
  namespace?: string;
  stamp?: string;
  features?: string;
}

export interface StreamLifecycle {
  enabled?: boolean;
  data_retention?: string;
  /** After the cluster's own default and maximum. */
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
  /** Only those with `apm` in their name have their whole content, and so it is with components. */
  composable: Map<string, IndexTemplate>;
  components: Map<string, ComponentTemplate>;
  /** Only ours have their content. */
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
  rollover_on_write?: boolean;
  lifecycle?: StreamLifecycle;
}

export interface Policy {
  body: Json;
  /** ILM's version, or ISM's sequence number. */
  version: number;
  primaryTerm?: number;
}

/** Where an index is in its policy. */
export interface Progress {
  policy?: string;
  policyVersion?: number;
  phase?: string;
  step?: string;
  /** The time that its age counts from: its rollover, or before that its creation. */
  agesFrom?: number;
  /** ISM has run the policy to its end, and no longer looks at the index. */
  isCompleted?: boolean;
  /** Since when the index is at a step that should end by itself. */
  busySince?: number;
  /** Whether the engine tries a failed step again by itself. */
  failure?: 'retrying' | 'halted';
  /** Whether the engine takes a request to retry it. */
  isRetryable?: boolean;
  retries?: number;
  reason?: string;
}

export interface Lifecycle {
  engine: LifecycleEngine;
  /** ILM's operation mode, unless it is running. */
  stopped?: string;
  /** Absent when we may not read them. */
  policies?: Map<string, Policy>;
  /** By index. Absent when we may not read it. */
  progress?: Map<string, Progress>;
}

export type Lack = Omit<MissingPrivilege, 'needed_for'>;

export interface Observation extends Identity {
  features: string[];
  /** The cluster's reason, for each class whose `settings` it does not accept. */
  refusedSettings: Partial<Record<ClassName, string>>;
  /** The privileges that the credentials lack, of all that apm-edge can use, whether or not this set-up needs them. */
  lacking: Record<'forStreams' | 'toShrink' | 'toMount', Lack[]>;
  templates: Templates;
  indices: Index[];
  /** Empty where the cluster has no `_data_stream` API. */
  dataStreams: Map<string, DataStreamState>;
  /** By data stream. Read only when aliases are declared. */
  streamAliases?: Map<string, string[]>;
  lifecycle: Lifecycle;
  /** The cluster's words for each read that it refused. */
  refusals: string[];
}
