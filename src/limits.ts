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
/** Metadata is repeated in every document, so a large one would multiply what a small request costs. */
export const MAX_ANONYMOUS_METADATA_BYTES = 16 * KIB;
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
/** A second try can still succeed within the 5 s that the Python and Java agents wait. */
export const QUEUE_RESEND_AFTER_MS = 2 * SECOND;
/** The other agents wait 10 s. */
export const QUEUE_SEND_DEADLINE_MS = 8 * SECOND;
/** An invocation may await six replies at a time. */
export const MAX_SENDS_IN_FLIGHT = 4;
/** An envelope's roll-up groups, which grow when each event has a name of its own. */
export const MAX_ENVELOPE_SUMS_CHARACTERS = 96 * KIB;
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
/** The ledger and the roll-ups must not hold documents up. What they miss is sent again. */
export const OBJECT_CALL_DEADLINE_MS = 10 * SECOND;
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
/** Sums take some ten times their JSON in memory, and are moved into the windows at this size. */
export const MAX_MERGED_SUMS_CHARACTERS = MIB;
/** A few seconds of CPU. A shard with more to merge goes on in a further call, so a flood cannot stall it. */
export const MAX_MERGE_CHARACTERS_PER_CALL = 64 * MIB;
export const MAX_LISTED_TEXTS = 5000;
/** Distinct groups in `_other` are counted up to this. */
export const MAX_OVERFLOW_COUNT = 10_000;
/** An interval stays open this much longer, for the 10 s that agents hold their events. It divides a minute. */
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

// Source map upload

/** After gunzip. Cloudflare itself refuses a body over 100 MB on most plans, so the largest maps are sent gzipped. */
export const MAX_MAP_BYTES = 128 * MIB;
/** The map, the other fields and the multipart framing. */
export const MAX_MAP_UPLOAD_BYTES = MAX_MAP_BYTES + MIB;
/** Service name, version and bundle path. Intake keeps 1,024 characters of the first two. */
export const MAX_MAP_FIELD_CHARACTERS = 1024;
/** An upload has four. */
export const MAX_MAP_FORM_PARTS = 32;
/** The list of sources is the one part of a map that is held whole during its upload. */
export const MAX_MAP_SOURCES = 100_000;
export const MAX_MAP_SOURCE_NAME_CHARACTERS = 8 * MIB;
/** Every lookup reads the list of sections and pages. */
export const MAX_MAP_SECTIONS = 20_000;
export const MAX_MAP_PAGES = 40_000;
/** Index maps inside index maps, and values of unknown fields. */
export const MAX_MAP_NESTING = 64;
/** A longer name, such as a source that is a data: URL, is cut. */
export const MAX_MAP_NAME_CHARACTERS = 1024;
/** Kibana's own limit on an upload. Its routes return a map of up to this size whole. */
export const MAX_ECHOED_MAP_BYTES = MIB;
export const MAX_LISTED_MAPS = 1000;
/** Each costs two reads from R2. */
export const MAX_LISTED_ARTIFACTS = 200;

// Source map pages

/** A few kilobytes to read and decode for one lookup. */
export const SEGMENTS_PER_PAGE = 2048;
/** A page spends a character on each line, mapped or not. */
export const LINES_PER_PAGE = 16_384;
export const NAMES_PER_PAGE = 1024;
export const SOURCES_PER_PAGE = 128;
/** A page of source text is parsed whole. Its syntax tree takes some tens of times its size. */
export const TEXT_PAGE_CHARACTERS = 256 * KIB;
/** Pages are written to R2 in objects of about this size. */
export const PACK_BYTES = 2 * MIB;

// Source map lookup

/** With the time that a lookup may take, an upload is in force everywhere within 30 s. */
export const CATALOGUE_FRESH_MS = 20 * SECOND;
/** For the query, and again for the reads from R2. The RUM agent gives up after 10 s. */
export const MAPPING_DEADLINE_MS = 5 * SECOND;
/** A version's bundles are loaded together. Any beyond these are found by file name. */
export const MAX_RELEASE_BUNDLES = 10_000;
/** Per request, of those that are not cached. A page runs a few services and some tens of bundles. */
export const MAX_COLD_RELEASES = 16;
export const MAX_COLD_BUNDLES = 200;
/** Only this much of a frame's URL is compared: an upload's path is shorter, even after percent-encoding most of it. */
export const MAX_BUNDLE_URL_CHARACTERS = 2048;
/** Maps of the same file name that are considered as a fallback or a hint. */
export const MAX_NAMESAKES = 5;
/** Per isolate. Anonymous callers can invent versions without end, and D1 serves about 1,000 queries a second. */
export const MAX_CATALOGUE_QUERIES = 1000;
export const CATALOGUE_QUERY_WINDOW_MS = 10 * SECOND;
/** Per request, of work that no cache spared. An error from a real page needs a small part of each. */
export const MAX_COLD_POSITIONS = 2000;
export const MAX_PAGE_READS = 400;
export const MAX_PARSED_CHARACTERS = 4 * MIB;
/** Workers let six calls wait at a time. */
export const CONCURRENT_LOOKUPS = 6;
/** As APM Server, before and after the line. */
export const CONTEXT_LINES = 5;
/** Some sources are minified themselves. */
export const MAX_CONTEXT_LINE_CHARACTERS = 400;
/** Context and reasons make a frame many times larger than it was sent. Past these, frames go without. */
export const MAX_ADDED_CHARACTERS_PER_EVENT = 128 * KIB;
export const MAX_ADDED_CHARACTERS_PER_REQUEST = 32 * MIB;
/** Of a caller's service name, version or URL, where a reason quotes it. */
export const MAX_QUOTED_CHARACTERS = 200;
/** They travel with the request's events. */
export const MAX_REPORTED_MISSES = 10;
/** Together a quarter of an isolate's 128 MB. */
export const RELEASE_CACHE_BYTES = 8 * MIB;
export const NAMESAKE_CACHE_BYTES = MIB;
export const MATCH_CACHE_BYTES = 2 * MIB;
export const PAGE_CACHE_BYTES = 15 * MIB;
export const POSITION_CACHE_BYTES = 6 * MIB;

// Source map collection

/** An upload stops writing well before its lease ends, when what it wrote is deleted. */
export const UPLOAD_DEADLINE_MS = 1800 * SECOND;
export const UPLOAD_LEASE_SECONDS = 3600;
/** A replaced map outlives every cache that may still point to it. */
export const REPLACED_MAP_GRACE_SECONDS = 600;
/** Each costs two calls to R2. */
export const MAX_COLLECTED_MAPS_PER_RUN = 100;

// Reconciler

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

/** One D1 read per isolate in this time, and how long a change of templates takes to reach the sink. */
export const WRITE_PROFILE_FRESH_MS = 10_000;
/** Elasticsearch refuses objects nested 20 deep, and a histogram can add a level. */
export const MAX_METRIC_NAME_SEGMENTS = 18;
/** Parsing takes tens of microseconds, and a site sees few distinct user agents at a time. */
export const MAX_CACHED_USER_AGENTS = 1000;
/** The parser reads no further. */
export const MAX_USER_AGENT_CHARACTERS = 500;
