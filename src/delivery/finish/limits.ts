/** One D1 read per isolate in this time, and how long a change of templates takes to reach the sink. */
export const WRITE_PROFILE_FRESH_MS = 10_000;
/** Elasticsearch refuses objects nested 20 deep, and a histogram can add a level. */
export const MAX_METRIC_NAME_SEGMENTS = 18;
/** Parsing takes tens of microseconds, and a site sees few distinct user agents at a time. */
export const MAX_CACHED_USER_AGENTS = 1000;
/** The parser reads no further. */
export const MAX_USER_AGENT_CHARACTERS = 500;
