// Cloudflare and Elasticsearch set the limits in this file. Our own limits are defined beside the code that enforces
// them, and docs/limits.md lists those that users can meet.
import { MIB } from './units.ts';

/** Keyword fields are indexed up to this many characters. */
export const MAX_KEYWORD_CHARACTERS = 1024;
/** A queue message may have 128,000 bytes, including about 100 of metadata. A larger envelope goes to R2. */
export const MAX_MESSAGE_BYTES = 127_000;
/** Cloudflare Queues bills one operation per started 64,000 bytes of a message, so messages aim just under that. */
export const TARGET_MESSAGE_BYTES = 63_800;
/** Durable Objects store up to 2 MB in a row. */
export const MAX_STORAGE_ROW_BYTES = MIB;
/** D1 takes 2,000,000 bytes in a value. */
export const MAX_D1_VALUE_BYTES = 1_900_000;
/** No agent nests JSON this deeply, and it is far less than would overflow a stack here or in Elasticsearch. */
export const MAX_NESTING_DEPTH = 128;
/** A Worker invocation may await six calls at once. A seventh would spend its deadline waiting for a connection. */
export const MAX_OPEN_CALLS = 6;
