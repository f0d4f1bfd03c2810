// An OTLP body is held whole: a resource may follow its spans, and the request's id is a hash of all its bytes.
import { StreamFault } from '../../intake/faults.ts';
import { inflate } from '../../intake/inflate.ts';
import { type Reservation, reserveMemory } from '../../memory-budget.ts';
import type { Caller } from '../../pipeline/caller.ts';
import { KIB, MIB, SECOND } from '../../units.ts';
import { HttpError } from '../replies.ts';
import { unavailable } from './replies.ts';

/** Once inflated. A Collector's batch of 8,192 spans takes about 5 MB. */
const MAX_BODY_BYTES = 24 * MIB;
/** Room for a body of unknown size is first taken for an SDK's batch, and then for a Collector's at a time. */
const FIRST_ROOM_BYTES = MIB;
const FURTHER_ROOM_BYTES = 8 * MIB;
/** Just under what all large work shares, so that the largest request can run when it is alone. */
const MAX_ROOM_BYTES = 34 * MIB;
const USUAL_COMPRESSION_RATIO = 10;
/** The inflater and the read buffer. */
const READING_BYTES = 128 * KIB;
/** SDKs give up after 10 s, and a 503 that comes before then is retried. */
const MEMORY_WAIT_MS = 5 * SECOND;
/** Requests that each hold much and want more would wait for one another, so they give way soon. */
const WAIT_WHILE_HOLDING_MS = SECOND / 2;

/** A request's part of the isolate's memory. */
export class Room {
  readonly #isAnonymous: boolean;
  readonly #reservations: Reservation[] = [];
  #bytes = 0;

  constructor({ isAnonymous }: Caller) {
    this.#isAnonymous = isAnonymous;
  }

  get bytes(): number {
    return this.#bytes;
  }

  async add(bytes: number): Promise<void> {
    const waitMs = this.#bytes > FIRST_ROOM_BYTES ? WAIT_WHILE_HOLDING_MS : MEMORY_WAIT_MS;
    const reservation = await reserveMemory(bytes, waitMs, this.#isAnonymous);
    if (!reservation) throw unavailable('too many large requests are open at once');
    this.#reservations.push(reservation);
    this.#bytes += bytes;
  }

  /** For when the real size is known. */
  async resize(wanted: number): Promise<void> {
    const bytes = Math.min(wanted, MAX_ROOM_BYTES);
    if (bytes > this.#bytes) await this.add(bytes - this.#bytes);
    for (const reservation of this.#reservations.splice(1)) reservation.release();
    this.#reservations[0]?.renew(bytes);
    this.#bytes = bytes;
  }

  release(): void {
    for (const reservation of this.#reservations.splice(0)) reservation.release();
  }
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

/** The inflated body. `room` grows ahead of what is read. */
export async function readBody(request: Request, caller: Caller, room: Room): Promise<Uint8Array> {
  const encoding = contentEncodingOf(request);
  const limit = Math.min(MAX_BODY_BYTES, caller.budget.bodyBytes);
  const declared = Number(request.headers.get('content-length'));
  if (declared > limit) throw tooLarge(limit);
  const expected = declared * (encoding ? USUAL_COMPRESSION_RATIO : 1) || Infinity;
  await room.add(Math.min(expected + READING_BYTES, FIRST_ROOM_BYTES));

  const chunks: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of request.body ? inflate(request.body, encoding) : []) {
    chunks.push(chunk);
    length += chunk.length;
    if (length > limit) throw tooLarge(limit);
    if (length <= room.bytes) continue;
    const isSizeKnown = !encoding && declared >= length;
    const step = room.bytes < FIRST_ROOM_BYTES ? FIRST_ROOM_BYTES - room.bytes : FURTHER_ROOM_BYTES;
    await room.add(isSizeKnown ? declared - room.bytes : Math.min(step, limit - room.bytes));
  }
  const { buffer, byteOffset } = chunks.length === 1 && chunks[0] ? chunks[0] : Buffer.concat(chunks);
  // A Buffer's `subarray` is several times slower than a plain array's.
  return new Uint8Array(buffer, byteOffset, length);
}
