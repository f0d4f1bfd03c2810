// An isolate's 128 MB are shared by all its invocations, so work that holds memory for a while reserves it here first.
import { MIB, MINUTE } from './units.ts';

/** What is left of 100 MB beside the code, the source map caches and garbage. */
const BUDGET_BYTES = 56 * MIB;
/** Backend agents never resend, so large work and anonymous callers each get a share, and cannot crowd them out. */
const LARGE_WORK_SHARE_BYTES = 36 * MIB;
const ANONYMOUS_SHARE_BYTES = 10 * MIB;
const LARGEST_SMALL_WORK_BYTES = MIB;
/** A cancelled invocation runs no `finally`, so a reservation lapses unless it is renewed. */
const LAPSE_MS = 2 * MINUTE;
/** Waiting is by polling, because a promise cannot be settled by another request. */
const POLL_MS = 50;

const reservations = new Set<Reservation>();

function reservedBytes(): Record<'all' | 'large' | 'anonymous', number> {
  const reserved = { all: 0, large: 0, anonymous: 0 };
  const now = Date.now();
  for (const reservation of reservations) {
    if (reservation.lapsesAt < now) {
      reservations.delete(reservation);
      continue;
    }
    reserved.all += reservation.bytes;
    if (reservation.isAnonymous) reserved.anonymous += reservation.bytes;
    if (reservation.bytes > LARGEST_SMALL_WORK_BYTES) reserved.large += reservation.bytes;
  }
  return reserved;
}

function hasRoomFor(bytes: number, isAnonymous: boolean): boolean {
  const { all, large, anonymous } = reservedBytes();
  // Work that is larger than its whole share runs alone in it.
  const fits = (taken: number, share: number): boolean => !taken || taken + bytes <= share;
  if (isAnonymous && !fits(anonymous, ANONYMOUS_SHARE_BYTES)) return false;
  if (bytes > LARGEST_SMALL_WORK_BYTES && !fits(large, LARGE_WORK_SHARE_BYTES)) return false;
  return fits(all, BUDGET_BYTES);
}

/** Made directly, it is granted whatever the budget says: for memory that is already in use. */
export class Reservation {
  readonly isAnonymous: boolean;
  bytes = 0;
  lapsesAt = 0;

  constructor(bytes: number, isAnonymous = false) {
    this.isAnonymous = isAnonymous;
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
export async function reserveMemory(
  bytes: number,
  waitMs: number,
  isAnonymous = false,
): Promise<Reservation | undefined> {
  for (let waited = 0; !hasRoomFor(bytes, isAnonymous); waited += POLL_MS) {
    if (waited >= waitMs) return undefined;
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
  return new Reservation(bytes, isAnonymous);
}

/** Whether work that could hold less, at some cost in speed, should do so now. */
export const isMemoryTight = (): boolean => reservedBytes().all > BUDGET_BYTES / 4;
