import { SECOND } from './units.ts';

/**
 * A slow Durable Object must not delay documents. Event counts and roll-up sums that miss this deadline are sent again
 * later.
 */
export const OBJECT_CALL_DEADLINE_MS = 10 * SECOND;
/** This deadline applies to a call to R2, D1 or the queue that no agent is waiting for. */
const STORAGE_CALL_DEADLINE_MS = 10 * SECOND;

/** Settles as the work does, unless the time is up first. It then settles as `onTimeout` does. */
export function orAfter<T>(work: Promise<T>, milliseconds: number, onTimeout: () => T | Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => resolve(onTimeout()), milliseconds);
    Promise.resolve(work).then(
      (result) => {
        clearTimeout(timer);
        resolve(result);
      },
      (error: unknown) => {
        clearTimeout(timer);
        reject(error);
      },
    );
  });
}

/** Stops waiting for a binding call, which has no timeout of its own. The call itself may still succeed later. */
export const withDeadline = <T>(work: Promise<T>, milliseconds: number, what: string): Promise<T> =>
  orAfter(work, milliseconds, () => Promise.reject(new Error(`${what} took longer than ${milliseconds / 1000} s`)));

export const inTime = <T>(work: Promise<T>, what: string): Promise<T> =>
  withDeadline(work, STORAGE_CALL_DEADLINE_MS, what);
