// What the sink must know about the cluster, as the reconciler last saw it. It is stored as JSON.
import type { Layout, Provider, Writes } from '../api/cluster.ts';

export interface FamilyProfile {
  provider: Provider;
  /** The version of Fleet's APM package, which refuses documents from a later APM Server. */
  packageVersion?: string;
  /** The dynamic templates that a bulk item may name, by type of metric. */
  dynamicTemplates?: { histogram?: string; summary?: string };
  /** Present when the mapping refuses unknown fields: those that it has, and the objects that take any member. */
  strictFields?: string[];
  /** Kibana before 8.7 would count this family's transactions a second time if it found their histogram. */
  withoutDurationHistogram?: boolean;
}

export interface ClusterProfile {
  layout: Layout;
  bulkParameters: Record<string, string>;
  /** By stem. */
  families: Record<string, FamilyProfile>;
  /** The patterns of the data stream templates that can take a trace which an agent sends to a stream of its choice. */
  reroutable: string[];
}

export type Readiness = { profile: ClusterProfile } | { waiting: string };

export const writesOf = (readiness: Readiness): Writes =>
  'waiting' in readiness ? { ready: false, waiting: readiness.waiting } : { ready: true };
