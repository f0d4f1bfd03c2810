const KIB = 1024;
const MIB = 1024 * KIB;
const SECOND = 1000;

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
