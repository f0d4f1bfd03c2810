// These are the figures of tail sampling, and the names that the Worker and the command must agree on.

export const KEEP_REASONS = ['rate', 'failure', 'slow', 'rule'] as const;
export type KeepReason = (typeof KEEP_REASONS)[number];

/** The counts are of traces, since counting began. */
export interface SamplingStatus {
  /** A trace counts under the first reason that kept it. `unanswered` traces were stored for want of a verdict. */
  kept: Record<KeepReason | 'unanswered', number>;
  /** A dropped trace is counted by its root, so this leaves out the rootless ones. */
  dropped: number;
  /** These traces were held, and their root had not come by `ttl`. Under heavy load this is an estimate. */
  rootless: number;
  /** A rule matched these traces after `max_keep_per_minute` was used up. Under heavy load this is an estimate. */
  over_limit: number;
  /** This share of all documents, from 0 to 1, was dropped instead of indexed. */
  saved_share: number;
}

/** `apm-edge doctor` uses this name as its user agent and its service. Tail sampling leaves that service alone. */
export const DOCTOR_NAME = 'apm-edge-doctor';

export const VERDICTS_BINDING = 'VERDICT_SHARDS';

/** A wrangler.toml from before tail sampling needs these lines to use it. */
export const VERDICTS_CONFIGURATION = [
  '[[durable_objects.bindings]]',
  `name = "${VERDICTS_BINDING}"`,
  'class_name = "VerdictShard"',
  '[[migrations]]',
  'tag = "v2"',
  'new_sqlite_classes = ["VerdictShard"]',
];

export const VERDICTS_UNBOUND = `TAIL_SAMPLING needs the Durable Object binding ${VERDICTS_BINDING}, which wrangler.toml lacks.`;

export const VERDICTS_FIX = 'Every trace is stored until you add these lines at the end of wrangler.toml and deploy:';

const percent = (share: number): string => `${(100 * share).toFixed(1)}%`;

/** Returns the figures as labelled texts, for the command and the console. */
export const samplingFigures = (sampling: SamplingStatus): [label: string, value: number | string][] => [
  ['Kept by their rate', sampling.kept.rate],
  ['Kept for a failure', sampling.kept.failure],
  ['Kept for being slow', sampling.kept.slow],
  ['Kept by another rule', sampling.kept.rule],
  ['Kept without a verdict', sampling.kept.unanswered],
  ['Dropped', sampling.dropped],
  ['Without a root', sampling.rootless],
  ['Over the limit', sampling.over_limit],
  ['Documents saved', percent(sampling.saved_share)],
];
