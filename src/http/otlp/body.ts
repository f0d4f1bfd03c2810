// An OTLP body is held whole, because a resource may follow its spans and the request's id is a hash of all its bytes.

import { StreamFault } from '../../intake/faults.ts';
import { inflate } from '../../intake/inflate.ts';
import type { Caller } from '../../pipeline/caller.ts';
import { LARGEST_SMALL_WORK_BYTES, type Reservation } from '../../platform/memory-budget.ts';
import { KIB, MIB, SECOND } from '../../platform/units.ts';
import { HttpError } from '../replies.ts';
import { unavailable } from './replies.ts';

/** This limit applies to the inflated body. A Collector's batch of 8,192 spans takes about 5 MB. */
const MAX_BODY_BYTES = 24 * MIB;
/** A body of unknown size that outgrows its first reservation reserves memory in steps that fit a Collector's batch. */
const RESERVATION_STEP_BYTES = 8 * MIB;
const USUAL_COMPRESSION_RATIO = 10;
/** Reading a body takes this much memory for the inflater and the read buffer. */
const READING_BYTES = 128 * KIB;
/** An SDK gives up after 10 s, and retries a 503 that comes before then. */
const MEMORY_WAIT_MS = 5 * SECOND;
/** Large requests that each need more memory would wait for one another, so they give up sooner. */
const WAIT_WHILE_HOLDING_MS = SECOND / 2;

export async function reserveForExport(memory: Reservation, bytes: number): Promise<void> {
  const waitMs = memory.bytes > LARGEST_SMALL_WORK_BYTES ? WAIT_WHILE_HOLDING_MS : MEMORY_WAIT_MS;
  if (!(await memory.resize(bytes, waitMs))) throw unavailable('too many large requests are open at once');
}

function contentEncodingOf({ headers }: Request): string {
  const name = (headers.get('content-encoding') ?? '')
    .trim()
    .toLowerCase()
    .replace(/^x-gzip$/, 'gzip');
  if (name === 'gzip' || name === 'deflate') return name;
  if (['', 'identity', 'none'].includes(name)) return '';
  const shown = JSON.stringify(name.slice(0, 50));
  throw new HttpError(
    415,
    `Content-Encoding ${shown} is not supported. Set the exporter's compression to gzip or none`,
  );
}

function tooLarge(limit: number): StreamFault {
  const advice = 'Send smaller batches: lower OTEL_BSP_MAX_EXPORT_BATCH_SIZE, or send_batch_max_size in a Collector';
  return new StreamFault('body_too_large', `the body is over ${limit} bytes once inflated. ${advice}`);
}

/** Returns the inflated body, and reserves memory for it as it is read. */
export async function readBody(request: Request, caller: Caller, memory: Reservation): Promise<Uint8Array> {
  const encoding = contentEncodingOf(request);
  const limit = Math.min(MAX_BODY_BYTES, caller.budget.bodyBytes);
  const declared = Number(request.headers.get('content-length'));
  if (declared > limit) throw tooLarge(limit);
  const expected = declared * (encoding ? USUAL_COMPRESSION_RATIO : 1) || Infinity;
  await reserveForExport(memory, Math.min(expected + READING_BYTES, LARGEST_SMALL_WORK_BYTES));

  const chunks: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of request.body ? inflate(request.body, { encoding, declaredBytes: declared }) : []) {
    chunks.push(chunk);
    length += chunk.length;
    if (length > limit) throw tooLarge(limit);
    if (length <= memory.bytes) continue;
    const isSizeKnown = !encoding && declared >= length;
    const next = length < LARGEST_SMALL_WORK_BYTES ? LARGEST_SMALL_WORK_BYTES : length + RESERVATION_STEP_BYTES;
    await reserveForExport(memory, isSizeKnown ? declared : Math.min(next, limit));
  }
  const { buffer, byteOffset } = chunks.length === 1 && chunks[0] ? chunks[0] : Buffer.concat(chunks);
  // The body is returned as a Uint8Array, because a Buffer's `subarray` is several times slower.
  return new Uint8Array(buffer, byteOffset, length);
}
