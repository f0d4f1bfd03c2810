// A request's body is gathered as it was sent, still compressed, so an open request costs little more than its bytes.
// The request's reservation follows what is held. A client that stalls is given up on.

import { chunkReader, type NextChunk } from '../intake/chunk-reader.ts';
import { StreamFault } from '../intake/faults.ts';
import type { Budget } from '../pipeline/caller.ts';
import { orAfter } from '../platform/deadline.ts';
import { messageOf } from '../platform/log.ts';
import { LARGEST_SMALL_WORK_BYTES, type Reservation, type WorkKind } from '../platform/memory-budget.ts';
import { KIB, MIB, SECOND } from '../platform/units.ts';

/** An open request takes this much memory before it holds any of its body. `npm run bench` measures it. */
const REQUEST_BYTES = 14 * KIB;
/** An open request reserves this much for its body from the start, so that it seldom has to ask for more memory. */
const QUIET_BODY_BYTES = 4 * KIB;
const LARGEST_QUIET_BYTES = 48 * KIB;
/** A request's body of up to this size is read even when no memory is free, if it ends within `GRACE_MS`. */
const LARGEST_UNRESERVED_BYTES = 128 * KIB;
const GRACE_MS = SECOND;
const GROWTH_FACTOR = 1.5;
/** Past this size the buffer takes its final size at once, because growing again would hold two large copies. */
const LARGEST_GROWING_BYTES = 12 * MIB;

const NOTHING: Uint8Array = new Uint8Array();

type Patience = Pick<Budget, 'silentMs' | 'openMs'>;

interface Gathering {
  maxBytes: number;
  /** Buffering of the request's body stops at this time, so that the events that have arrived can be queued. */
  dueAt?: number;
  memoryWaitMs?: number;
  /** The request holds this much memory besides its body. */
  otherBytes?: number;
}

/** This says why the buffering of a request's body stopped. A body that broke off has `ended`, and has a `fault`. */
export type Gathered = 'ended' | 'due' | 'too_large' | 'no_memory';

function kindOfWaiting(bytes: number): WorkKind {
  if (bytes <= LARGEST_QUIET_BYTES) return 'quiet';
  return bytes <= 2 * LARGEST_SMALL_WORK_BYTES ? 'busy' : 'large';
}

export class RequestBody {
  /** This is the request's Content-Length, or 0 if it has none. */
  readonly declaredBytes: number;
  fault?: StreamFault;
  readonly #memory: Reservation;
  readonly #read?: NextChunk;
  readonly #patience: Patience;
  readonly #endsAt: number;
  #buffer = NOTHING;
  #length = 0;
  #isEnded: boolean;
  /** A read of the body that outlasted its wait is kept here, because it will still deliver the next chunk. */
  #reading?: Promise<Uint8Array | undefined>;
  #readingSince = 0;

  constructor({ body, headers }: Request, memory: Reservation, patience: Patience) {
    this.declaredBytes = Number(headers.get('content-length')) || 0;
    this.#read = body ? chunkReader(body, this.declaredBytes) : undefined;
    this.#isEnded = !body;
    this.#memory = memory;
    this.#patience = patience;
    this.#endsAt = Date.now() + patience.openMs;
  }

  get gathered(): Uint8Array {
    return this.#buffer.subarray(0, this.#length);
  }

  get heldBytes(): number {
    return REQUEST_BYTES + this.#buffer.length;
  }

  async gather({ maxBytes, dueAt = Infinity, memoryWaitMs = 0, otherBytes = 0 }: Gathering): Promise<Gathered> {
    let graceEndsAt = Infinity;
    for (let chunk: Uint8Array | undefined = NOTHING; chunk; chunk = await this.#peek(Math.min(dueAt, graceEndsAt))) {
      const length = this.#length + chunk.length;
      if (length > maxBytes) return 'too_large';
      const capacity = this.#capacityFor(length, maxBytes);
      const bytes = REQUEST_BYTES + otherBytes + Math.max(capacity, QUIET_BODY_BYTES);
      const kind = kindOfWaiting(bytes);
      if (this.#memory.tryResize(bytes, kind)) graceEndsAt = Infinity;
      else if (length <= LARGEST_UNRESERVED_BYTES) graceEndsAt = Math.min(graceEndsAt, Date.now() + GRACE_MS);
      else if (!(await this.#memory.resize(bytes, memoryWaitMs, kind))) return 'no_memory';
      if (chunk !== NOTHING) this.#append(chunk, capacity);
    }
    if (this.#isEnded) return 'ended';
    return graceEndsAt === Infinity ? 'due' : 'no_memory';
  }

  /**
   * Yields the buffered bytes of the request's body, and then the rest as it arrives. It calls `onDue` every
   * `intervalMs`.
   */
  async *stream(intervalMs: number, onDue: () => Promise<void>): AsyncGenerator<Uint8Array> {
    yield this.gathered;
    for (let dueAt = Date.now() + intervalMs; !this.#isEnded; ) {
      const chunk = await this.#peek(dueAt);
      if (chunk) {
        this.#reading = undefined;
        yield chunk;
      } else if (!this.#isEnded) {
        await onDue();
        dueAt = Date.now() + intervalMs;
      }
    }
    if (this.fault) throw this.fault;
  }

  #capacityFor(length: number, maxBytes: number): number {
    if (length <= this.#buffer.length) return this.#buffer.length;
    const most = length <= this.declaredBytes ? Math.min(this.declaredBytes, maxBytes) : maxBytes;
    if (length > LARGEST_GROWING_BYTES) return most;
    return Math.min(this.#length ? Math.ceil(length * GROWTH_FACTOR) : length, most);
  }

  #append(chunk: Uint8Array, capacity: number): void {
    if (capacity > this.#buffer.length) {
      const { gathered } = this;
      this.#buffer = new Uint8Array(capacity);
      this.#buffer.set(gathered);
    }
    this.#buffer.set(chunk, this.#length);
    this.#length += chunk.length;
    this.#reading = undefined;
    if (this.declaredBytes && this.#length === this.declaredBytes) this.#isEnded = true;
  }

  /** Returns the next chunk without consuming it, or `undefined` if the body ends or the time `until` comes first. */
  async #peek(until: number): Promise<Uint8Array | undefined> {
    const now = Date.now();
    if (this.#isEnded || !this.#read || now >= until) return undefined;
    if (!this.#reading) this.#readingSince = now;
    this.#reading ??= this.#read().then(
      (chunk) => chunk ?? this.#end(),
      (error: unknown) => this.#end(messageOf(error)),
    );
    const { silentMs, openMs } = this.#patience;
    const givesUpAt = Math.min(this.#readingSince + silentMs, this.#endsAt);
    const waitMs = Math.min(until, givesUpAt) - now;
    const chunk = waitMs > 0 ? await orAfter(this.#reading, waitMs, () => undefined) : undefined;
    if (chunk || this.#isEnded || until < givesUpAt) return chunk;
    return this.#end(
      givesUpAt < this.#endsAt ? `nothing arrived for ${silentMs / SECOND} s` : `it took over ${openMs / SECOND} s`,
    );
  }

  #end(cause?: string): undefined {
    this.#isEnded = true;
    if (cause !== undefined) this.fault ??= new StreamFault('body_broken', `the body broke off: ${cause}`);
  }
}
