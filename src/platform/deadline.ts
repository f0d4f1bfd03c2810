import { SECOND } from './units.ts';

/**
 * A slow Durable Object must not delay documents. Event counts and roll-up sums that miss this deadline are sent again
 * later.
 */
export const OBJECT_CALL_DEADLINE_MS = 10 * SECOND;
/** This deadline applies to a call to R2, D1 or the queue that no agent is waiting for. */
const STORAGE_CALL_DEADLINE_MS = 10 * SECOND;

/** Stops waiting for a binding call, which has no timeout of its own. The call itself may still succeed later. */
export async function withDeadline<T>(work: Promise<T>, milliseconds: number, what: string): Promise<T> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  const expiry = new Promise<never>((_, reject) => {
    timer = setTimeout(() => reject(new Error(`${what} took longer than ${milliseconds / 1000} s`)), milliseconds);
  });
  try {
    return await Promise.race([work, expiry]);
  } finally {
    clearTimeout(timer);
  }
}

export const inTime = <T>(work: Promise<T>, what: string): Promise<T> =>
  withDeadline(work, STORAGE_CALL_DEADLINE_MS, what);
