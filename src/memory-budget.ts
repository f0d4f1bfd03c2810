// An isolate's 128 MB are shared by all its invocations, so work that holds memory for a while reserves it here first.
import { MIB, MINUTE } from './units.ts';

/** What is left of 100 MB beside the code, the source map caches and garbage. */
const BUDGET_BYTES = 56 * MIB;
/** Large work can be sent again and agents' streams cannot, so large work leaves this much to the streams. */
const KEPT_FOR_SMALL_WORK_BYTES = 20 * MIB;
const LARGEST_SMALL_WORK_BYTES = MIB;
/** A cancelled invocation runs no `finally`, so a reservation lapses unless it is renewed. */
const LAPSE_MS = 2 * MINUTE;
/** Waiting is by polling, because a promise cannot be settled by another request. */
const POLL_MS = 50;

const reservations = new Set<Reservation>();

function reservedBytes(): { all: number; large: number } {
  const reserved = { all: 0, large: 0 };
  const now = Date.now();
  for (const reservation of reservations) {
    if (reservation.lapsesAt < now) {
      reservations.delete(reservation);
      continue;
    }
    reserved.all += reservation.bytes;
    if (reservation.bytes > LARGEST_SMALL_WORK_BYTES) reserved.large += reservation.bytes;
  }
  return reserved;
}

function hasRoomFor(bytes: number): boolean {
  const { all, large } = reservedBytes();
  if (bytes <= LARGEST_SMALL_WORK_BYTES) return all + bytes <= BUDGET_BYTES;
  return !all || (all + bytes <= BUDGET_BYTES && large + bytes <= BUDGET_BYTES - KEPT_FOR_SMALL_WORK_BYTES);
}

/** Made directly, it is granted whatever the budget says: for memory that is already in use. */
export class Reservation {
  bytes = 0;
  lapsesAt = 0;

  constructor(bytes: number) {
    this.renew(bytes);
  }

  /** Long work calls this as it goes, with its new size if that has changed. */
  renew(bytes: number = this.bytes): void {
    this.bytes = bytes;
    this.lapsesAt = Date.now() + LAPSE_MS;
    reservations.add(this);
  }

  release(): void {
    reservations.delete(this);
  }
}

/** Waits for room. Gives nothing if there is still none after `waitMs`. */
export async function reserveMemory(bytes: number, waitMs: number): Promise<Reservation | undefined> {
  for (let waited = 0; !hasRoomFor(bytes); waited += POLL_MS) {
    if (waited >= waitMs) return undefined;
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
  return new Reservation(bytes);
}

/** Whether work that could hold less, at some cost in speed, should do so now. */
export const isMemoryTight = (): boolean => reservedBytes().all > BUDGET_BYTES / 4;
