// All that a plan is made from. Bodies keep the cluster's own names.
import type { Flavour, LifecycleEngine, MissingPrivilege } from '../api-types.ts';
import type { FlatSettings, Json } from '../content.ts';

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
export interface MappingMeta {
  managed_by?: string;
  namespace?: string;
  stamp?: string;
  features?: string;
}

export interface TemplateContent {
  settings?: Json;
  mappings?: Json & { _meta?: MappingMeta };
  aliases?: Json;
  lifecycle?: { enabled?: boolean; data_retention?: string };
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
}

export interface LegacyTemplate extends TemplateContent {
  index_patterns: string[];
  order?: number;
  version?: number;
}

export interface Templates {
  /** Only those with `apm` in their name have their content. */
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

export interface DataStreamState {
  rollover_on_write?: boolean;
  lifecycle?: TemplateContent['lifecycle'];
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
  /** Since when it is at a step that should end by itself. */
  busySince?: number;
  /** Whether the engine tries a failed step again by itself. */
  failure?: 'retrying' | 'halted';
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

export interface Observation extends Identity {
  features: string[];
  /** Of all that apm-edge can use, whether or not this set-up needs them. */
  lacking: Omit<MissingPrivilege, 'needed_for'>[];
  templates: Templates;
  indices: Index[];
  /** Empty where the cluster has no `_data_stream` API. */
  dataStreams: Map<string, DataStreamState>;
  lifecycle: Lifecycle;
  /** The cluster's words for each read that it refused. */
  refusals: string[];
}
