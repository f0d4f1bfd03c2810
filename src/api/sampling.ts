// This file holds the counts that tail sampling reports, and the names that the Worker and the CLI must agree on.

export const KEEP_REASONS = ['rate', 'failure', 'slow', 'rule'] as const;
export type KeepReason = (typeof KEEP_REASONS)[number];

/** Tail sampling counts traces, not events, and its counts are running totals. */
export interface SamplingStatus {
  /**
   * A trace counts under the first reason that kept it. An `unanswered` trace was stored because no sampling decision
   * came back for it.
   */
  kept: Record<KeepReason | 'unanswered', number>;
  /** Dropped traces are counted by their root transaction, so `dropped` leaves out traces whose root never came. */
  dropped: number;
  /**
   * `rootless` counts traces whose root transaction had not come by tail sampling's `ttl`. Under heavy load it is an
   * estimate.
   */
  rootless: number;
  /**
   * `over_limit` counts traces that a sampling rule matched after `max_keep_per_minute` was used up. Under heavy load
   * it is an estimate.
   */
  over_limit: number;
  /** Tail sampling dropped this share of all documents, from 0 to 1, instead of indexing them. */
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

/** Returns tail sampling's counts with their labels, for the CLI and the web console to show. */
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
