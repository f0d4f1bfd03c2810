// An isolate's 128 MB are shared by all its invocations, so work that holds memory for a while reserves it here first.
import { MIB, MINUTE } from './units.ts';

/** The budget is what remains of 100 MB after the code, the source map caches and uncollected garbage. */
const BUDGET_BYTES = 56 * MIB;
/** Backend agents never resend, so large work and anonymous callers each get a quota and cannot crowd agents out. */
const LARGE_WORK_QUOTA_BYTES = 36 * MIB;
const ANONYMOUS_QUOTA_BYTES = 10 * MIB;
export const LARGEST_SMALL_WORK_BYTES = MIB;
/** A cancelled invocation runs no `finally`, so a reservation lapses unless it is renewed. */
const LAPSE_MS = 2 * MINUTE;
/** A request polls for free memory, because another request cannot settle its promise. */
const POLL_MS = 50;

const reservations = new Set<Reservation>();

function reservedBytes(except?: Reservation): Record<'all' | 'large' | 'anonymous', number> {
  const reserved = { all: 0, large: 0, anonymous: 0 };
  const now = Date.now();
  for (const reservation of reservations) {
    if (reservation.lapsesAt < now) reservations.delete(reservation);
    else if (reservation !== except) {
      reserved.all += reservation.bytes;
      if (reservation.isAnonymous) reserved.anonymous += reservation.bytes;
      if (reservation.bytes > LARGEST_SMALL_WORK_BYTES) reserved.large += reservation.bytes;
    }
  }
  return reserved;
}

export class Reservation {
  readonly isAnonymous: boolean;
  bytes = 0;
  lapsesAt = 0;

  /** The initial size is granted without a check, so it is for memory that is already in use. */
  constructor(bytes = 0, isAnonymous = false) {
    this.isAnonymous = isAnonymous;
    this.renew(bytes);
  }

  /** Keeps the reservation from lapsing, and sets its size without checking the budget. */
  renew(bytes: number = this.bytes): void {
    this.bytes = bytes;
    this.lapsesAt = Date.now() + LAPSE_MS;
    reservations.add(this);
  }

  /** Changes the reservation's size. Growing waits for free memory, and returns false if `waitMs` pass without any. */
  async resize(bytes: number, waitMs: number): Promise<boolean> {
    for (let waited = 0; bytes > this.bytes && !this.#fits(bytes); waited += POLL_MS) {
      if (waited >= waitMs) return false;
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    }
    this.renew(bytes);
    return true;
  }

  release(): void {
    reservations.delete(this);
  }

  #fits(bytes: number): boolean {
    const { all, large, anonymous } = reservedBytes(this);
    // Work that is larger than its whole quota may run when nothing else uses that quota.
    const fits = (taken: number, quota: number): boolean => !taken || taken + bytes <= quota;
    if (this.isAnonymous && !fits(anonymous, ANONYMOUS_QUOTA_BYTES)) return false;
    if (bytes > LARGEST_SMALL_WORK_BYTES && !fits(large, LARGE_WORK_QUOTA_BYTES)) return false;
    return fits(all, BUDGET_BYTES);
  }
}

/** Waits for free memory and reserves it. Returns `undefined` if there is still none after `waitMs`. */
export async function reserveMemory(
  bytes: number,
  waitMs: number,
  isAnonymous = false,
): Promise<Reservation | undefined> {
  const reservation = new Reservation(0, isAnonymous);
  return (await reservation.resize(bytes, waitMs)) ? reservation : undefined;
}

/** Returns true if work that can hold less memory, at some cost in speed, should do so now. */
export const isMemoryTight = (): boolean => reservedBytes().all > BUDGET_BYTES / 4;
