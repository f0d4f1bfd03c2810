// These types hold what the queue consumer must know about the cluster to write to it, as the reconciler last saw it.
// The values are stored as JSON.
import type { Layout, Provider, Writes } from '../api/cluster.ts';

export interface FamilyProfile {
  provider: Provider;
  /** This is the version of Fleet's APM package, whose pipelines refuse documents from a later APM Server. */
  packageVersion?: string;
  /** A bulk item may name these dynamic templates, one for each type of metric. */
  dynamicTemplates?: { histogram?: string; summary?: string };
  /** If the mapping refuses unknown fields, this lists the fields that it has and the objects that take any member. */
  strictFields?: string[];
  /** If true, documents omit their duration histogram, or Kibana before 8.7 would count their transactions twice. */
  withoutDurationHistogram?: boolean;
}

export interface ClusterProfile {
  layout: Layout;
  bulkParameters: Record<string, string>;
  /** Each kind of data stream has an entry, keyed by the start of its streams' names, such as `traces-apm`. */
  families: Record<string, FamilyProfile>;
  /** An agent may send a trace to a data stream of its choice if the stream matches one of these template patterns. */
  reroutable: string[];
}

export type Readiness = { profile: ClusterProfile } | { waiting: string };

export const writesOf = (readiness: Readiness): Writes =>
  'waiting' in readiness ? { ready: false, waiting: readiness.waiting } : { ready: true };
