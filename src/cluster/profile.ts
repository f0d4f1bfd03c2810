// The profile is what the sink must know about the cluster, as the reconciler last saw it. It is stored as JSON.
import type { Layout, Provider, Writes } from '../api/cluster.ts';

export interface FamilyProfile {
  provider: Provider;
  /** This is the version of Fleet's APM package, whose pipelines refuse documents from a later APM Server. */
  packageVersion?: string;
  /** A bulk item may name these dynamic templates, one for each type of metric. */
  dynamicTemplates?: { histogram?: string; summary?: string };
  /** If the mapping refuses unknown fields, this lists the fields that it has and the objects that take any member. */
  strictFields?: string[];
  /** The histogram is left out if Kibana before 8.7 would otherwise count this family's transactions twice. */
  withoutDurationHistogram?: boolean;
}

export interface ClusterProfile {
  layout: Layout;
  bulkParameters: Record<string, string>;
  /** Each family's profile is keyed by its stem, such as `traces-apm`. */
  families: Record<string, FamilyProfile>;
  /** An agent may send a trace to a data stream of its choice if the stream matches one of these template patterns. */
  reroutable: string[];
}

export type Readiness = { profile: ClusterProfile } | { waiting: string };

export const writesOf = (readiness: Readiness): Writes =>
  'waiting' in readiness ? { ready: false, waiting: readiness.waiting } : { ready: true };
