// An OTLP request's share of the isolate's memory budget.

import type { Caller } from '../../pipeline/caller.ts';
import { type Reservation, reserveMemory } from '../../platform/memory-budget.ts';
import { MIB, SECOND } from '../../platform/units.ts';
import { unavailable } from './replies.ts';

/** What a body of unknown size is given first: enough for an SDK's batch. */
export const FIRST_ROOM_BYTES = MIB;
/** Just under what all large work shares, so that the largest request can run when it is alone. */
const MAX_ROOM_BYTES = 34 * MIB;
/** SDKs give up after 10 s, and a 503 that comes before then is retried. */
const MEMORY_WAIT_MS = 5 * SECOND;
/** Requests that each hold much and want more would wait for one another, so they give way soon. */
const WAIT_WHILE_HOLDING_MS = SECOND / 2;

export class RequestMemory {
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
