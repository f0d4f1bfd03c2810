// This module decides when an NDJSON body is inflated. An agent keeps each request open for 10 s, so its body is only
// gathered until it ends. A request that stays open for longer has its events queued at intervals, and keeps no
// inflater between them: its bytes are inflated again from the start. Only a body that is too long for that is
// streamed.
import { compressionOf, expectedSizeOf, SNIFFED_BYTES } from '../../intake/compression.ts';
import { CHUNK_BYTES, type Chunks, inflate } from '../../intake/inflate.ts';
import type { Reservation, WorkKind } from '../../platform/memory-budget.ts';
import { MIB, SECOND } from '../../platform/units.ts';
import type { Gathered, RequestBody } from '../request-body.ts';

/**
 * A request's body is buffered up to this size, and streamed beyond it. Agents end a request at about 768 KiB, so their
 * bodies are never streamed.
 */
const MAX_GATHERED_BYTES = MIB;
/** The events of an open request are queued at this interval. Backend agents end their requests at 10 s. */
const BACKEND_FLUSH_MS = 12 * SECOND;
const BROWSER_FLUSH_MS = 2 * SECOND;
/** Decoding a request's body holds its data four times: as inflated bytes, as text, as events and as documents. */
const MEMORY_PER_INFLATED_BYTE = 4;
/** A backend's events are decoded a chunk at a time, but a browser's are collected to have their frames mapped. */
const MAX_BACKEND_WORK_BYTES = MEMORY_PER_INFLATED_BYTE * CHUNK_BYTES;
const MAX_BROWSER_WORK_BYTES = 2.5 * MIB;
/** A request waits this long for free memory. Agents end their requests after 10 s, which frees what they hold. */
const MEMORY_WAIT_MS = 10 * SECOND;

export class NoFreeMemory extends Error {}

/** This interface takes the inflated chunks of a request's body, and holds their events until they are queued. */
interface Events {
  /** Takes the next inflated chunk of the request's body. Returns false if the rest of the body is not wanted. */
  take(chunk: Uint8Array): Promise<boolean>;
  heldBytes(): number;
  flush(): Promise<void>;
}

interface Reading {
  body: RequestBody;
  encoding: string | null;
  memory: Reservation;
  isAnonymous: boolean;
  isBrowser: boolean;
  events: Events;
}

export class BodyChunks {
  readonly #reading: Reading;
  readonly #flushMs: number;
  #takenBytes = 0;
  #workBytes = 0;

  constructor(reading: Reading) {
    this.#reading = reading;
    this.#flushMs = reading.isBrowser ? BROWSER_FLUSH_MS : BACKEND_FLUSH_MS;
  }

  /**
   * Reads the request's body, and returns true if all of it was taken. A generator here would keep its last chunk in
   * memory while it waits.
   */
  async read(): Promise<boolean> {
    const { body, memory, events } = this.#reading;
    for (let inflatedUpTo = 0; ; ) {
      const state = await body.gather({
        maxBytes: MAX_GATHERED_BYTES,
        dueAt: Date.now() + this.#flushMs,
        otherBytes: events.heldBytes(),
      });
      if (state === 'due' && body.gathered.length < Math.max(inflatedUpTo + 1, SNIFFED_BYTES)) continue;
      if (await this.#mayStream(state)) {
        const onDue = (): Promise<void> => events.flush().then(() => memory.renew());
        return this.#pass(body.stream(this.#flushMs, onDue), 'streaming');
      }
      await this.#reserve(this.#workBytesFor(body.gathered), 'brief');
      if (!(await this.#pass(body.gathered, 'brief', state !== 'ended' || !!body.fault))) return false;
      if (body.fault) throw body.fault;
      if (state === 'ended') return true;
      if (state !== 'due') throw new NoFreeMemory();
      await events.flush();
      inflatedUpTo = body.gathered.length;
    }
  }

  /** Returns true if a request body that can no longer be buffered can get the memory to be decoded as a stream. */
  async #mayStream(state: Gathered): Promise<boolean> {
    const { body, encoding, memory, isAnonymous } = this.#reading;
    if (state === 'ended' || state === 'due') return false;
    const decoderBytes =
      body.gathered.length < SNIFFED_BYTES ? 0 : compressionOf(body.gathered, encoding)?.decoderBytes;
    this.#workBytes = this.#maxWorkBytes + (decoderBytes ?? 0);
    const waitMs = isAnonymous && state === 'no_memory' ? 0 : MEMORY_WAIT_MS;
    return memory.resize(body.heldBytes + this.#workBytes, waitMs, 'streaming');
  }

  get #maxWorkBytes(): number {
    return this.#reading.isBrowser ? MAX_BROWSER_WORK_BYTES : MAX_BACKEND_WORK_BYTES;
  }

  #workBytesFor(sent: Uint8Array): number {
    const compression = compressionOf(sent, this.#reading.encoding);
    const size = compression ? expectedSizeOf(sent) : sent.length;
    return Math.min(size * MEMORY_PER_INFLATED_BYTE, this.#maxWorkBytes) + (compression?.decoderBytes ?? 0);
  }

  /**
   * Reserves memory to decode a request's body. A trusted caller's body is decoded even if no memory comes free, since
   * it is in memory already and would otherwise be lost.
   */
  async #reserve(workBytes: number, kind: WorkKind): Promise<void> {
    const { body, memory, isAnonymous } = this.#reading;
    this.#workBytes = workBytes;
    const bytes = body.heldBytes + workBytes;
    if (!isAnonymous) await memory.insist(bytes, MEMORY_WAIT_MS, kind);
    else if (!(await memory.resize(bytes, MEMORY_WAIT_MS, kind))) throw new NoFreeMemory();
  }

  /**
   * Inflates a request's body from its start, and decodes only the bytes that no earlier call decoded. It reserves more
   * memory if the decoded events need it.
   */
  async #pass(input: Uint8Array | Chunks, kind: WorkKind, isPartial = false): Promise<boolean> {
    const { body, encoding, memory, isAnonymous, events } = this.#reading;
    let position = 0;
    for await (const chunk of inflate(input, { encoding, isPartial })) {
      const unseen = chunk.subarray(Math.max(this.#takenBytes - position, 0));
      position += chunk.length;
      if (!unseen.length) continue;
      this.#takenBytes = position;
      if (!(await events.take(unseen))) return false;
      // A trusted caller's request cannot be rejected halfway, so it holds fewer events when memory is tight.
      if (!isAnonymous) memory.renew(body.heldBytes + this.#workBytes + events.heldBytes());
      else await this.#reserve(Math.max(this.#workBytes, events.heldBytes()), kind);
    }
    return true;
  }
}
