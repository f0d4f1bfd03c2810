// Every limit, named once with its reason. docs/limits.md states the ones that users can meet.

const KIB = 1024;
const MIB = 1024 * KIB;
const SECOND = 1000;
const MINUTE = 60 * SECOND;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;

// Intake

/** APM Server's `max_event_size`, newline included. Agents size their events to it. */
export const MAX_LINE_BYTES = 300 * KIB;
/** A longer line is skipped, but one this long is not going to end, and the request is refused. */
export const MAX_SKIPPED_LINE_BYTES = 64 * MIB;
/** Keyword fields are indexed up to this many characters. */
export const MAX_KEYWORD_CHARACTERS = 1024;
/** Far more than any agent nests, and far less than overflows a stack here or in Elasticsearch. */
export const MAX_NESTING_DEPTH = 128;
/** Agents end a request at about 768 KiB compressed. This inflates in a few seconds of CPU at most. */
export const MAX_BODY_BYTES = 512 * MIB;
/** The RUM agent sends tens of kilobytes at a time. */
export const MAX_ANONYMOUS_BODY_BYTES = 8 * MIB;
/** The rate limit binding counts requests, not events, so each request is bounded too. */
export const MAX_ANONYMOUS_EVENTS = 2000;
/** Per isolate. The RUM agent needs none: it sends no logs or custom metrics. */
export const MAX_ANONYMOUS_STREAMS = 5;
/** How much of a RUM request is held for source mapping at a time. Nearly every request is smaller. */
export const MAX_UNMAPPED_CHARACTERS = 512 * KIB;
/** A body with this many refused lines is not an agent's, and each costs a failed parse. */
export const MAX_REFUSED_LINES = 10_000;
/** As APM Server. */
export const MAX_REPORTED_LINE_ERRORS = 5;
/** With their messages, five echoed lines and a fatal error stay under 8 KB. Both count bytes as JSON writes them. */
export const MAX_ECHOED_DOCUMENT_BYTES = 900;
export const MAX_ERROR_MESSAGE_BYTES = 400;
/** The period of `ANONYMOUS_LIMIT` in wrangler.toml. */
export const RATE_LIMIT_PERIOD_SECONDS = 10;
/** JSON bodies of the configuration and admin routes. */
export const MAX_JSON_BODY_BYTES = 64 * KIB;

// API keys

/** As APM Server: a revoked key stops working within this time. */
export const API_KEY_FRESH_MS = MINUTE;
/** How long a key that was good is trusted while the cluster cannot be asked. */
export const API_KEY_OUTAGE_GRACE_MS = DAY;
/** Bounds the rows written to remember a key for other isolates. */
export const API_KEY_REMEMBER_EVERY_MS = 10 * MINUTE;
/** The Python and Java agents wait 5 s for a reply. */
export const API_KEY_CHECK_DEADLINE_MS = 2 * SECOND;
export const MAX_CACHED_API_KEYS = 1000;

// Queue

/** Queues takes 128,000 bytes, about 100 of them its own. A larger envelope goes to R2. */
export const MAX_MESSAGE_BYTES = 127_000;
/** Queues bills each started 64,000 bytes. */
export const TARGET_MESSAGE_BYTES = 63_800;
/** Bounds what the consumer holds when it has to inflate an envelope. */
export const MAX_ENVELOPE_TEXT_BYTES = 4 * MIB;
/** Events of a request that stays open are queued after this time. Agents end theirs at 10 s. */
export const MAX_HOLD_MS = 12 * SECOND;
/** Two tries end before the 5 s that the Python and Java agents wait. */
export const QUEUE_SEND_DEADLINE_MS = 2200;
export const QUEUE_SEND_TRIES = 2;
/** An invocation may await six replies at a time. */
export const MAX_SENDS_IN_FLIGHT = 4;
/** An envelope's roll-up groups, which grow when each event has a name of its own. */
export const MAX_ENVELOPE_SUMS_CHARACTERS = 192 * KIB;
/** Longer than a pointer can stay in the queue and then in the dead-letter queue. */
export const OVERSIZE_RETENTION_MS = 30 * DAY;

// Delivery

/** Elastic advises a few megabytes per `_bulk`. */
export const MAX_BULK_TEXT_BYTES = 5 * MIB;
/** Documents that need finishing are held as text and as objects, so fewer go at a time. */
export const MAX_FINISHED_BULK_TEXT_BYTES = 2 * MIB;
/** A dropped connection is put down to the request's size only above this. */
export const SMALLEST_SUSPECT_BULK_BYTES = 256 * KIB;
/** Workers put no timeout on `fetch`. */
export const CLUSTER_CALL_DEADLINE_MS = 15 * SECOND;
/** A consumer that cannot finish its batch in this time hands the rest back to the queue. */
export const BATCH_DEADLINE_MS = 2 * MINUTE;
export const MAX_RETRY_DELAY_SECONDS = 300;
/** A queue keeps messages for 4 days unless told otherwise, so no redelivery comes later than this. */
export const SEEN_IDS_RETENTION_MS = 5 * DAY;
/** A batch's envelopes were nearly all made within the last few minutes. */
export const MAX_CACHED_SEEN_MINUTES = 8;
/** Durable Objects store up to 2 MB in a row. */
export const MAX_STORAGE_ROW_BYTES = MIB;
/** Keeps one replay inside the subrequest and CPU limits of a cron run. */
export const MAX_REPLAYS_PER_RUN = 500;
/** R2 allows 8,192 bytes of metadata per object. */
export const MAX_PARKED_REASON_CHARACTERS = 1000;

// Ledger

/** Anonymous callers choose their service name. Further services are counted under `_other`. */
export const MAX_LEDGER_SERVICES = 1000;
export const LEDGER_HISTORY_MS = 2 * DAY;
/** Refusals that travel in no envelope are reported this often, so that a flood of them costs few writes. */
export const REFUSAL_REPORT_DELAY_MS = 2 * SECOND;
/** Bundles without a source map. Anonymous callers choose these too. */
export const MAX_LEDGER_MISSES = 500;
export const MAX_ENVELOPE_MISSES = 20;

// Preview store

/** A document takes a slot for each started 20 KiB, which keeps the store inside the 500 MB of a free D1 database. */
export const PREVIEW_SLOTS = 10_000;
export const PREVIEW_SLOT_BYTES = 20 * KIB;
/** D1 takes 2,000,000 bytes in a value. */
export const MAX_D1_VALUE_BYTES = 1_900_000;
/** A page of documents ends after this, whatever its `limit`. */
export const MAX_PREVIEW_REPLY_BYTES = 8 * MIB;

// Roll-ups

/** As APM Server with 1 GB of memory, per service and interval. Further groups fold into `_other`. */
export const MAX_TRANSACTION_GROUPS = 500;
export const MAX_SERVICE_TRANSACTION_GROUPS = 100;
export const MAX_DESTINATION_GROUPS = 1000;
export const MAX_SERVICE_SUMMARY_GROUPS = 1000;
/** The dimensions of all those groups together, so that a window fits in memory whatever its labels. */
export const MAX_WINDOW_CHARACTERS = 8 * MIB;
/** Distinct groups in `_other` are counted up to this. */
export const MAX_OVERFLOW_COUNT = 10_000;
/** An interval stays open this much longer, for the 10 s that agents hold their events. */
export const ROLLUP_GRACE_MS = 15 * SECOND;
/** A shard remembers the envelopes that it has merged, so a change here could count one in flight twice. */
export const ROLLUP_SHARDS = 8;
/** Per shard and interval. Further services fold into `service.name: _other`. */
export const MAX_ROLLUP_SERVICES = 250;
/** As APM Server. */
export const MAX_DROPPED_SPANS_STATS = 128;

// Central configuration

/** As APM Server: agents poll at this interval, and an isolate reloads the entries as often. */
export const AGENT_CONFIG_TTL_SECONDS = 30;
/** All entries are held in memory. */
export const MAX_AGENT_CONFIGS = 2000;
