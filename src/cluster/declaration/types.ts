// The LIFECYCLE setting once it is valid. Names are those that users write.
import type { DataClass } from '../api-types.ts';

export const DATA_CLASSES: DataClass[] = ['traces', 'rum_traces', 'errors', 'logs', 'metrics', 'rollups'];
export const PHASES = ['hot', 'warm', 'cold', 'frozen', 'delete'] as const;
export const TIERS = ['content', 'hot', 'warm', 'cold', 'frozen'] as const;

type PhaseName = (typeof PHASES)[number];
export type Tier = (typeof TIERS)[number];

export interface Rollover {
  max_age?: string;
  max_primary_shard_size?: string;
  max_size?: string;
  max_docs?: number;
}

export interface Phase {
  /** Counted from the rollover. Every phase but hot has it. */
  after?: string;
  priority?: number;
  replicas?: number;
  /** The number of shards to shrink to. */
  shrink?: number;
  /** The number of segments to merge to. */
  force_merge?: number;
  read_only?: boolean;
  migrate?: boolean;
  repository?: string;
}

export interface ClassDeclaration extends Partial<Record<PhaseName, Phase>> {
  shards?: number;
  replicas?: number;
  tier_preference?: Tier[];
  rollover?: Rollover;
}

export interface Declaration {
  classes: Partial<Record<DataClass, ClassDeclaration>>;
  /** The node attribute that names a tier on OpenSearch. */
  tierAttribute: string;
}

/** Whether it says more than an index template can. */
export const needsPolicy = (declared: ClassDeclaration | undefined): boolean =>
  Boolean(declared?.rollover) || PHASES.some((name) => declared?.[name]);
