// The LIFECYCLE setting once it is read. Names are those that users write.

export const ROLLUP_CLASSES = ['rollups_1m', 'rollups_10m', 'rollups_60m'] as const;
export const CLASSES = ['traces', 'rum_traces', 'errors', 'logs', 'metrics', ...ROLLUP_CLASSES] as const;
export const PHASES = ['hot', 'warm', 'cold', 'frozen', 'delete'] as const;
export const TIERS = ['content', 'hot', 'warm', 'cold', 'frozen'] as const;

/** The keys of a class that make up a policy. */
export const POLICY_KEYS = ['rollover', ...PHASES] as const;

/** The streams that share one lifecycle. */
export type ClassName = (typeof CLASSES)[number];
type PhaseName = (typeof PHASES)[number];
export type Tier = (typeof TIERS)[number];

/** ILM's conditions: an index rolls over once any `max_` and every `min_` is met. */
export interface Rollover {
  max_age?: string;
  max_docs?: number;
  max_size?: string;
  max_primary_shard_docs?: number;
  max_primary_shard_size?: string;
  min_age?: string;
  min_docs?: number;
  min_size?: string;
  min_primary_shard_docs?: number;
  min_primary_shard_size?: string;
}

/** Node attributes, each with its values joined by commas. */
export type Allocation = Partial<Record<'require' | 'include' | 'exclude', Record<string, string>>>;

export interface Phase {
  /** Counted from the rollover. Every phase but hot has it. */
  after?: string;
  priority?: number;
  replicas?: number;
  allocate?: Allocation;
  /** The number of shards to shrink to. */
  shrink?: number;
  /** The number of segments to merge to. */
  force_merge?: number;
  read_only?: boolean;
  migrate?: boolean;
  /** Where the searchable snapshot is kept. */
  repository?: string;
}

export interface ClassDeclaration extends Partial<Record<PhaseName, Phase>> {
  shards?: number;
  replicas?: number;
  tier_preference?: Tier[];
  /** Further index settings, by their full names. */
  settings?: Record<string, string>;
  aliases?: string[];
  /** An existing policy of the user's, in place of `rollover` and the phases. */
  policy?: string;
  rollover?: Rollover;
}

export interface Declaration {
  classes: Partial<Record<ClassName, ClassDeclaration>>;
  /** Classes whose set-up stays as the cluster has it. Only a template that is missing is installed for them. */
  leftAlone: ClassName[];
  /** The node attribute that names a tier on OpenSearch. */
  tierAttribute: string;
}

export const isRollups = (className: ClassName): boolean => className.startsWith('rollups');

/** Whether it says more than an index template can, so that a policy of ours is written for it. */
export const declaresPolicy = (declared: ClassDeclaration | undefined): boolean =>
  POLICY_KEYS.some((key) => declared?.[key]);

export const hasMaximum = (rollover: Rollover): boolean => Object.keys(rollover).some((key) => key.startsWith('max_'));

export const without = <Value extends object>(value: Value, keys: readonly string[]): Value =>
  Object.fromEntries(Object.entries(value).filter(([key]) => !keys.includes(key))) as Value;

/**
 * For classes that cannot be applied as written. They keep only what neither deletes data nor stops a template from
 * being installed, since what the rest was meant to say is not known.
 */
export function leavingAlone(declaration: Declaration, classNames: ClassName[]): Declaration {
  const classes = { ...declaration.classes };
  for (const className of classNames) {
    classes[className] = without(classes[className] ?? {}, [...POLICY_KEYS, 'policy', 'settings', 'aliases']);
  }
  return { ...declaration, classes, leftAlone: [...declaration.leftAlone, ...classNames] };
}
