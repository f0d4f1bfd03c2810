// The queue consumer asks a Durable Object for many traces' sampling verdicts (keep or drop) in one call. It sends each
// trace as the hash of its id and flags that say what its events showed. Messages waiting in the queue store the flags,
// so their values must not change.
import type { KeepReason } from '../api/sampling.ts';
import { MINUTE } from '../platform/units.ts';

/** An event sets one of these flags to make tail sampling keep its trace, and the flag gives the reason. */
export const KEEP_FOR: Record<KeepReason, number> = { rate: 1, failure: 2, slow: 4, rule: 8 };
export const ANY_KEEP = 15;
/** The sampling policy that matches the root transaction drops the trace, although the last policy would keep it. */
export const ROOT_DROPS = 16;
export const HAS_ROOT = 32;
export const WITHIN_LAST_RATE = 64;
export const FROM_ANONYMOUS = 128;
/** The trace's events have waited in the queue for tail sampling's whole `ttl`, so it must be kept or dropped now. */
export const IS_DUE = 256;
/** The trace's sampling verdict has already been postponed once, and may not be postponed again. */
export const WAS_PUT_OFF = 512;

export const UNDECIDED = 0;
export const KEEP = 1;
export const DROP = 2;

export interface Terms {
  waitMs: number;
  ttlMs: number;
  maxKeepPerMinute: number;
  /** Intake made the queue message at this time, in milliseconds since the epoch. */
  madeAt: number;
}

/**
 * This is a request to one Durable Object for sampling verdicts. If its traces come from several queue messages, each
 * time and limit is the largest among those messages.
 */
export interface Questions extends Terms {
  keys: Float64Array;
  flags: Uint16Array;
}

export interface Answers {
  /** Each trace that was asked about gets `UNDECIDED`, `KEEP` or `DROP`, in the order of the request. */
  verdicts: Uint8Array;
  /** The Durable Object may have forgotten the sampling verdicts for queue messages made up to this time. */
  forgottenThrough: number;
}

/**
 * Returns how long a sampling verdict is remembered: long enough for a span that arrives one `ttl` after the verdict,
 * waits another `ttl`, and is then retried with the longest delay.
 */
export const retentionOf = ({ ttlMs }: Pick<Terms, 'ttlMs'>): number => 2 * ttlMs + 5 * MINUTE;
