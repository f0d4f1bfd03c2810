// An OTLP body is held whole, because a resource may follow its spans and the request's id is a hash of all its bytes.

import { compressionOf, expectedSizeOf, statedSizeOf } from '../../intake/compression.ts';
import { StreamFault } from '../../intake/faults.ts';
import { CHUNK_BYTES, inflate, MAX_INFLATED_AT_ONCE_BYTES } from '../../intake/inflate.ts';
import type { Caller } from '../../pipeline/caller.ts';
import type { Reservation } from '../../platform/memory-budget.ts';
import { MIB, MINUTE, SECOND } from '../../platform/units.ts';
import { HttpError } from '../replies.ts';
import { RequestBody } from '../request-body.ts';
import { unavailable } from './replies.ts';

/** A Collector's default batch of 8,192 spans takes about 5 MB inflated, or 36 MB if each has a Java stack trace. */
const MAX_BODY_BYTES = 40 * MIB;
/** An OTLP body may stall for this long. An exporter sends its whole body at once, and gives up much sooner. */
const MAX_SILENT_MS = MINUTE;
/** An SDK gives up after 10 s, and retries a 503 that comes before then. */
const MEMORY_WAIT_MS = 5 * SECOND;
/** A large request that already holds memory waits only this long for more, since such requests block one another. */
const WAIT_WHILE_HOLDING_MS = SECOND / 2;
/** An OpenTelemetry SDK's batch fits into this much memory, and so never waits behind large or slow requests. */
const LARGEST_BRIEF_BYTES = 2 * MIB;

const noMemory = (): HttpError => unavailable('too many large requests are open at once');

export async function reserveForExport(memory: Reservation, bytes: number): Promise<void> {
  const waitMs = memory.bytes > LARGEST_BRIEF_BYTES ? WAIT_WHILE_HOLDING_MS : MEMORY_WAIT_MS;
  if (!(await memory.resize(bytes, waitMs, bytes > LARGEST_BRIEF_BYTES ? 'large' : 'brief'))) throw noMemory();
}

function contentEncodingOf({ headers }: Request): string {
  const name = (headers.get('content-encoding') ?? '')
    .trim()
    .toLowerCase()
    .replace(/^x-gzip$/, 'gzip');
  if (['gzip', 'deflate', 'zstd'].includes(name)) return name;
  if (['', 'identity', 'none'].includes(name)) return '';
  const shown = JSON.stringify(name.slice(0, 50));
  throw new HttpError(
    415,
    `Content-Encoding ${shown} is not supported. Set the exporter's compression to gzip, zstd or none`,
  );
}

function tooLarge(limit: number): StreamFault {
  const advice = 'Send smaller batches: lower OTEL_BSP_MAX_EXPORT_BATCH_SIZE, or send_batch_max_size in a Collector';
  return new StreamFault('body_too_large', `the body is over ${limit} bytes once inflated. ${advice}`);
}

/** Inflates as much as fits into the buffer, and returns the whole inflated size. */
async function inflateInto(buffer: Uint8Array, sent: Uint8Array, encoding: string, limit: number): Promise<number> {
  let length = 0;
  for await (const chunk of inflate(sent, { encoding })) {
    if (length + chunk.length <= buffer.length) buffer.set(chunk, length);
    length += chunk.length;
    if (length > limit) throw tooLarge(limit);
  }
  return length;
}

/** Returns the inflated body. Nothing is inflated until all of the body has arrived. */
export async function readBody(request: Request, { budget }: Caller, memory: Reservation): Promise<Uint8Array> {
  const encoding = contentEncodingOf(request);
  const limit = Math.min(MAX_BODY_BYTES, budget.bodyBytes);
  const body = new RequestBody(request, memory, { ...budget, silentMs: Math.min(budget.silentMs, MAX_SILENT_MS) });
  if (body.declaredBytes > limit) throw tooLarge(limit);
  const state = await body.gather({ maxBytes: limit, memoryWaitMs: MEMORY_WAIT_MS });
  if (body.fault) throw body.fault;
  if (state !== 'ended') throw state === 'too_large' ? tooLarge(limit) : noMemory();
  const sent = body.gathered;
  const compression = compressionOf(sent, encoding);
  if (!compression) return sent;

  // Joining inflated chunks would hold the body in memory twice. If the inflated size is not stated, or is stated
  // wrongly, a first pass measures it and a second pass fills a buffer of that size.
  let size = Math.min(expectedSizeOf(sent), statedSizeOf(sent) ?? MAX_INFLATED_AT_ONCE_BYTES, limit);
  for (;;) {
    const decodingBytes = size < MAX_INFLATED_AT_ONCE_BYTES ? size : compression.decoderBytes + 2 * CHUNK_BYTES;
    await reserveForExport(memory, body.heldBytes + size + decodingBytes);
    const buffer = new Uint8Array(size);
    const length = await inflateInto(buffer, sent, encoding, limit);
    if (length <= size) return buffer.subarray(0, length);
    size = length;
  }
}
