/** The overview's headline covers this many minutes, so that it includes a quiet site and an agent that backs off. */
export const RECENT_MINUTES = 15;
/** Pages refresh at this interval, because each status call lists R2, which is R2's most expensive operation. */
export const STATUS_REFRESH_MS = 10_000;
/**
 * A console page with no events refreshes faster, because the user is probably waiting for one that they have just
 * sent.
 */
export const EAGER_REFRESH_MS = 3000;
/** The deadline is long because reading the state of a slow cluster takes several calls of up to 15 s each. */
export const CALL_DEADLINE_MS = 120_000;
export const PAGE_SIZE = 50;
/** A waterfall shows at most this many events, which is the most that `/admin/events` returns at once. */
export const MAX_TRACE_EVENTS = 1000;
/**
 * The console's overview shows this many findings about the deployment's health and collapses the rest, because
 * anonymous callers can invent a thousand service names.
 */
export const MAX_SHOWN_FINDINGS = 4;
/** The console shows only the first documents of a parked item. `apm-edge parked show` prints the rest. */
export const SHOWN_PARKED_DOCUMENTS = 3;
/** A waterfall's rows are indented no further than this, so that their names still fit. */
export const MAX_INDENT_LEVELS = 8;
