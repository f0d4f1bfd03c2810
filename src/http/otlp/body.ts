// An OTLP body is held whole: a resource may follow its spans, and the request's id is a hash of all its bytes.
import { StreamFault } from '../../intake/faults.ts';
import { inflate } from '../../intake/inflate.ts';
import type { Caller } from '../../pipeline/caller.ts';
import { KIB, MIB } from '../../platform/units.ts';
import { HttpError } from '../replies.ts';
import { FIRST_ROOM_BYTES, type RequestMemory } from './request-memory.ts';

/** Of a body once it is inflated. A Collector's batch of 8,192 spans takes about 5 MB. */
const MAX_BODY_BYTES = 24 * MIB;
/** A body of unknown size that outgrows its first room gets enough for a Collector's batch at a time. */
const FURTHER_ROOM_BYTES = 8 * MIB;
const USUAL_COMPRESSION_RATIO = 10;
/** The inflater and the read buffer. */
const READING_BYTES = 128 * KIB;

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

/** The inflated body. `memory` grows ahead of what is read. */
export async function readBody(request: Request, caller: Caller, memory: RequestMemory): Promise<Uint8Array> {
  const encoding = contentEncodingOf(request);
  const limit = Math.min(MAX_BODY_BYTES, caller.budget.bodyBytes);
  const declared = Number(request.headers.get('content-length'));
  if (declared > limit) throw tooLarge(limit);
  const expected = declared * (encoding ? USUAL_COMPRESSION_RATIO : 1) || Infinity;
  await memory.add(Math.min(expected + READING_BYTES, FIRST_ROOM_BYTES));

  const chunks: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of request.body ? inflate(request.body, { encoding, declaredBytes: declared }) : []) {
    chunks.push(chunk);
    length += chunk.length;
    if (length > limit) throw tooLarge(limit);
    if (length <= memory.bytes) continue;
    const isSizeKnown = !encoding && declared >= length;
    const step = memory.bytes < FIRST_ROOM_BYTES ? FIRST_ROOM_BYTES - memory.bytes : FURTHER_ROOM_BYTES;
    await memory.add(isSizeKnown ? declared - memory.bytes : Math.min(step, limit - memory.bytes));
  }
  const { buffer, byteOffset } = chunks.length === 1 && chunks[0] ? chunks[0] : Buffer.concat(chunks);
  // A Buffer's `subarray` is several times slower than a plain array's.
  return new Uint8Array(buffer, byteOffset, length);
}
