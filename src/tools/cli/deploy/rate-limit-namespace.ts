import { crc32 } from 'node:zlib';

/** Workers of one account that have the same `namespace_id` share their counters, so each name gets its own. */
export const rateLimitNamespaceOf = (workerName: string): string => String(10_000 + (crc32(workerName) % 1e9));
