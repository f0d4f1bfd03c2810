const SECOND = 1000;
const MINUTE = 60 * SECOND;
const HOUR = 60 * MINUTE;

/** Outlasts the renewal interval plus one cluster call, and is all that a run which died holds up the next. */
export const LEASE_MS = 45 * SECOND;
export const LEASE_RENEWAL_MS = 15 * SECOND;
/** With the number of tries, a wait of four minutes, inside D1's 1,000 queries per invocation. */
export const LEASE_POLL_MS = 400;
export const MAX_LEASE_TRIES = 600;
/** Templates first, then the rollovers that they call for, then what those leave to attach. */
export const MAX_PASSES = 3;
/** What a cluster can do changes only with a restart, and a new version is noticed at once. */
export const FEATURES_FRESH_MS = HOUR;
export const MAX_KEPT_REPORTS = 20;
/** With the next two, keeps a report far under D1's 2 MB a row. */
export const MAX_LISTED_CHANGES = 40;
export const MAX_LISTED_PER_WARNING_CODE = 50;
export const MAX_INDEX_ACTIONS_PER_PASS = 100;
/** Longer than a large force merge or relocation usually takes. */
export const STEP_STUCK_AFTER_MS = 6 * HOUR;
/** ILM's poll interval. It doubles with each retry of one index, up to the longest. */
export const FIRST_RETRY_BACKOFF_MS = 10 * MINUTE;
export const LONGEST_RETRY_BACKOFF_MS = 24 * HOUR;
/** Per index. Up to 270 are ours, which leaves over 1,700 for labels, marks and metric names. */
export const MAX_MAPPED_FIELDS = 2000;
