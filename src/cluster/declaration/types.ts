// These types describe the parsed LIFECYCLE setting, with the key names that users write.

export const ROLLUP_CLASSES = ['rollups_1m', 'rollups_10m', 'rollups_60m'] as const;
export const CLASSES = ['traces', 'rum_traces', 'errors', 'logs', 'metrics', ...ROLLUP_CLASSES] as const;
export const PHASES = ['hot', 'warm', 'cold', 'frozen', 'delete'] as const;
export const TIERS = ['content', 'hot', 'warm', 'cold', 'frozen'] as const;

/** In each table of the LIFECYCLE setting, the rollover and the phases are the keys that make up a lifecycle policy. */
export const POLICY_KEYS = ['rollover', ...PHASES] as const;

/** A class is a group of data streams that share one lifecycle, such as `traces` or `logs`. */
export type ClassName = (typeof CLASSES)[number];
type PhaseName = (typeof PHASES)[number];
export type Tier = (typeof TIERS)[number];

/** These are ILM's rollover conditions. An index rolls over once any `max_` condition and every `min_` one is met. */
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

/** An allocation rule maps each node attribute to its values, joined by commas. */
export type Allocation = Partial<Record<'require' | 'include' | 'exclude', Record<string, string>>>;

export interface Phase {
  /** An index enters the phase this long after its rollover. Every phase but hot has this age. */
  after?: string;
  priority?: number;
  replicas?: number;
  allocate?: Allocation;
  /** The index is shrunk to this number of shards. */
  shrink?: number;
  /** Each shard is merged to this number of segments. */
  force_merge?: number;
  read_only?: boolean;
  migrate?: boolean;
  /** The phase keeps its searchable snapshot in this repository. */
  repository?: string;
}

export interface ClassDeclaration extends Partial<Record<PhaseName, Phase>> {
  shards?: number;
  replicas?: number;
  tier_preference?: Tier[];
  /** `settings` holds further index settings, keyed by their full dotted names. */
  settings?: Record<string, string>;
  aliases?: string[];
  /** `policy` names an existing lifecycle policy of the user's, which takes the place of `rollover` and the phases. */
  policy?: string;
  rollover?: Rollover;
}

export interface Declaration {
  classes: Partial<Record<ClassName, ClassDeclaration>>;
  /** The templates and policies of these kinds of data are left unchanged, except that a missing template is added. */
  leftAlone: ClassName[];
  /** On OpenSearch, this node attribute names a node's tier. */
  tierAttribute: string;
}

export const isRollups = (className: ClassName): boolean => className.startsWith('rollups');

/**
 * Returns true if LIFECYCLE declares a rollover or a phase for a kind of data, which then needs an ILM or ISM policy of
 * ours.
 */
export const declaresPolicy = (declared: ClassDeclaration | undefined): boolean =>
  POLICY_KEYS.some((key) => declared?.[key]);

export const hasMaximum = (rollover: Rollover): boolean => Object.keys(rollover).some((key) => key.startsWith('max_'));

export const without = <Value extends object>(value: Value, keys: readonly string[]): Value =>
  Object.fromEntries(Object.entries(value).filter(([key]) => !keys.includes(key))) as Value;

/**
 * Marks the kinds of data whose LIFECYCLE settings cannot be applied as written. Each keeps only the keys that can
 * neither delete data nor stop a template from being installed, because it is not known what the others were meant to
 * say.
 */
export function leavingAlone(declaration: Declaration, classNames: ClassName[]): Declaration {
  const classes = { ...declaration.classes };
  for (const className of classNames) {
    classes[className] = without(classes[className] ?? {}, [...POLICY_KEYS, 'policy', 'settings', 'aliases']);
  }
  return { ...declaration, classes, leftAlone: [...declaration.leftAlone, ...classNames] };
}
