// The consumer asks a verdict shard about many traces in one call. Each trace is its key and a set of flags, which also
// report what the consumer's envelopes know of it. Held envelopes store the flags, so their values must not change.
import type { KeepReason } from '../api/sampling.ts';
import { MINUTE } from '../platform/units.ts';

/** An event sets one of these flags to keep its trace. */
export const KEEP_FOR: Record<KeepReason, number> = { rate: 1, failure: 2, slow: 4, rule: 8 };
export const ANY_KEEP = 15;
/** The sampling policy that matches the root transaction drops the trace, although the last policy would keep it. */
export const ROOT_DROPS = 16;
export const HAS_ROOT = 32;
export const WITHIN_LAST_RATE = 64;
export const FROM_ANONYMOUS = 128;
/** The events have waited for the whole `ttl`, so the trace has to be kept or dropped now. */
export const IS_DUE = 256;
/** A shard has already postponed the trace's sampling verdict once, and may not do so again. */
export const WAS_PUT_OFF = 512;

export const UNDECIDED = 0;
export const KEEP = 1;
export const DROP = 2;

export interface Terms {
  waitMs: number;
  ttlMs: number;
  maxKeepPerMinute: number;
  /** Intake made the envelope at this time, in milliseconds since the epoch. */
  madeAt: number;
}

/**
 * Asks one shard for sampling verdicts. For traces from several envelopes, each time and limit is the largest of
 * theirs.
 */
export interface Questions extends Terms {
  keys: Float64Array;
  flags: Uint16Array;
}

export interface Answers {
  /** Each trace that was asked about gets `UNDECIDED`, `KEEP` or `DROP`, in the order of the request. */
  verdicts: Uint8Array;
  /** The shard may have forgotten verdicts from envelopes that were made up to this time. */
  forgottenThrough: number;
}

/**
 * Returns how long a sampling verdict is remembered: long enough for a span that arrives one `ttl` after the verdict,
 * waits another `ttl`, and is then retried with the longest delay.
 */
export const retentionOf = ({ ttlMs }: Pick<Terms, 'ttlMs'>): number => 2 * ttlMs + 5 * MINUTE;
