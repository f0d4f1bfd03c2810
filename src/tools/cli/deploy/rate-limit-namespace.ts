import { crc32 } from 'node:zlib';

/** Derives a rate limit's `namespace_id` from the Worker's name, because Workers with the same id share counters. */
export const rateLimitNamespaceOf = (workerName: string): string => String(10_000 + (crc32(workerName) % 1e9));
