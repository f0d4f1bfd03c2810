// An isolate's 128 MB are shared by all its invocations, so work that holds memory for a while reserves it here first.
// Work is admitted while the total fits the budget. Past that, each kind of work still has a guaranteed amount, so that
// no kind can shut out another.
import { MIB, MINUTE, SECOND } from './units.ts';

/** The memory budget is what remains of 100 MB after the code, the source map caches and uncollected garbage. */
const BUDGET_BYTES = 56 * MIB;
/**
 * Backend agents never resend, so work that needs much memory and anonymous callers each get a quota of memory, and
 * cannot crowd agents out.
 */
const LARGE_WORK_QUOTA_BYTES = 36 * MIB;
const ANONYMOUS_QUOTA_BYTES = 10 * MIB;
const ADDRESS_QUOTA_BYTES = 3 * MIB;
export const LARGEST_SMALL_WORK_BYTES = MIB;

const GUARANTEED_BYTES = {
  /** This memory is guaranteed to requests that wait for their client and have sent a few kilobytes at most. */
  quiet: 32 * MIB,
  /** This memory is guaranteed to requests that wait for their client while holding more of their body. */
  busy: 12 * MIB,
  /** This memory is guaranteed to requests whose body is too long to hold, and so is decoded as it arrives. */
  streaming: 4 * MIB,
  /** This memory is guaranteed to work that waits for no client, and so frees its memory soon. */
  brief: 6 * MIB,
  large: 0,
};
/**
 * Anonymous callers are guaranteed this much memory, only for work that waits for no client, so that stalled requests
 * cannot use it up.
 */
const GUARANTEED_ANONYMOUS_BYTES = 3 * MIB;

export type WorkKind = keyof typeof GUARANTEED_BYTES;

/** A cancelled invocation runs no `finally`, so a reservation lapses unless it is renewed. */
const LAPSE_MS = 2 * MINUTE;
const SWEEP_EVERY_MS = SECOND;
/** A request polls for free memory, because another request cannot settle its promise. */
const POLL_MS = 50;

const reservations = new Set<Reservation>();
/**
 * Reserved memory is kept as running totals, because thousands of requests may each read the totals many times a
 * second.
 */
const bytesByPool = new Map<string, number>();
let sweptAt = 0;

function bytesIn(pool: string): number {
  const now = Date.now();
  if (Math.abs(now - sweptAt) >= SWEEP_EVERY_MS) {
    sweptAt = now;
    for (const reservation of reservations) if (reservation.lapsesAt < now) reservation.release();
  }
  return bytesByPool.get(pool) ?? 0;
}

const kindOfSize = (bytes: number): WorkKind => (bytes > LARGEST_SMALL_WORK_BYTES ? 'large' : 'brief');

export class Reservation {
  bytes = 0;
  lapsesAt = 0;
  /** This names the running total of an anonymous caller's address. A trusted caller has none. */
  readonly #addressPool?: string;
  #kind: WorkKind = 'brief';
  /** The reserved bytes count towards each of these running totals of memory. */
  #pools: string[] = [];

  /**
   * Reserves `bytes` of memory even if none is free. Pass the caller's `address` if, and only if, the caller is
   * anonymous.
   */
  constructor(bytes = 0, address?: string) {
    this.#addressPool = address && `address ${address}`;
    if (bytes) this.renew(bytes, kindOfSize(bytes));
  }

  /**
   * Keeps the memory reservation from lapsing. A new size is granted even if no memory is free, because it stands for
   * memory that is already in use.
   */
  renew(bytes: number = this.bytes, kind: WorkKind = this.#kind): void {
    const wanted = Math.ceil(bytes);
    if (kind !== this.#kind || !this.#pools.length) {
      this.release();
      this.#kind = kind;
      this.#pools = this.#addressPool
        ? ['all', 'anonymous', kind === 'brief' ? 'anonymous brief' : 'anonymous waiting', this.#addressPool]
        : ['all', kind];
      this.#addToPools(wanted);
    } else this.#addToPools(wanted - this.bytes);
    this.bytes = wanted;
    this.lapsesAt = Date.now() + LAPSE_MS;
    reservations.add(this);
  }

  /** Changes the reservation if the memory is free now, and returns false if it is not. */
  tryResize(bytes: number, kind: WorkKind = kindOfSize(bytes)): boolean {
    const isGranted = (bytes <= this.bytes && kind === this.#kind) || this.#fits(bytes, kind);
    if (isGranted) this.renew(bytes, kind);
    return isGranted;
  }

  /** Resizes the memory reservation once enough memory is free. Returns false if `waitMs` pass first. */
  async resize(bytes: number, waitMs: number, kind?: WorkKind): Promise<boolean> {
    for (let waited = 0; !this.tryResize(bytes, kind); waited += POLL_MS) {
      if (waited >= waitMs) return false;
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    }
    return true;
  }

  /** Waits for free memory like `resize`, but takes the memory even if none has come free after `waitMs`. */
  async insist(bytes: number, waitMs: number, kind: WorkKind = kindOfSize(bytes)): Promise<void> {
    if (!(await this.resize(bytes, waitMs, kind))) this.renew(bytes, kind);
  }

  release(): void {
    this.#addToPools(-this.bytes);
    this.#pools = [];
    reservations.delete(this);
  }

  #addToPools(bytes: number): void {
    for (const pool of this.#pools) {
      const total = (bytesByPool.get(pool) ?? 0) + bytes;
      if (total) bytesByPool.set(pool, total);
      else bytesByPool.delete(pool);
    }
  }

  #fits(bytes: number, kind: WorkKind): boolean {
    const others = (pool: string): number => bytesIn(pool) - (this.#pools.includes(pool) ? this.bytes : 0);
    // Work that needs more memory than its whole quota may run when nothing else uses that quota.
    const fits = (pool: string, quota: number): boolean => !others(pool) || others(pool) + bytes <= quota;
    if (this.#addressPool) {
      if (kind === 'brief' && others('anonymous brief') + bytes <= GUARANTEED_ANONYMOUS_BYTES) return true;
      if (!fits('anonymous', ANONYMOUS_QUOTA_BYTES)) return false;
      if (!fits(this.#addressPool, ADDRESS_QUOTA_BYTES)) return false;
    } else {
      if (others(kind) + bytes <= GUARANTEED_BYTES[kind]) return true;
      if (kind === 'large' && !fits('large', LARGE_WORK_QUOTA_BYTES)) return false;
    }
    return fits('all', BUDGET_BYTES);
  }
}

export const reservedBytes = (): number => bytesIn('all');

/** Returns true if work that can hold less memory, at some cost in speed, should do so now. */
export const isMemoryTight = (): boolean => reservedBytes() > BUDGET_BYTES / 2;
