/** "Now" on the overview. Long enough that a quiet site's traffic and an agent's backoff still count. */
export const RECENT_MINUTES = 15;
/** A healthy queue delivers within seconds, and a few retries within a minute. */
export const SLOW_BACKLOG_MS = 2 * 60_000;
/** Each reading of the status lists R2, its dearest operation. A hidden tab reads nothing. */
export const STATUS_REFRESH_MS = 10_000;
/** Where someone is waiting for an event that they have just sent. */
export const EAGER_REFRESH_MS = 3000;
/** Observing a slow cluster takes several calls of up to 15 s each. */
export const CALL_DEADLINE_MS = 120_000;
export const PAGE_SIZE = 50;
/** The most that `/admin/events` returns at once. */
export const MAX_TRACE_EVENTS = 1000;
/** Anonymous callers choose their service name, so there may be a finding for each of a thousand. */
export const MAX_SHOWN_FINDINGS = 4;
/** Enough to see what a parked item holds. The command shows the rest. */
export const SHOWN_PARKED_DOCUMENTS = 3;
/** Deeper rows of a waterfall would leave no room for their names. */
export const MAX_INDENT_LEVELS = 8;
