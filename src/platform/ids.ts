// An id starts with the time when it was made, so ids sort by age. An id derived from another keeps it as a prefix.

const TIME_DIGITS = 9;

export const idAt = (time: number, rest: string): string => time.toString(36).padStart(TIME_DIGITS, '0') + rest;

export function newId(now: number = Date.now()): string {
  // The first and last eight digits of a UUID are random, and `randomUUID` is much faster than `getRandomValues`.
  const uuid = crypto.randomUUID();
  return idAt(now, uuid.slice(0, 8) + uuid.slice(-8));
}

export const timeOfId = (id: string): number => Number.parseInt(id.slice(0, TIME_DIGITS), 36) || 0;

/** An id that is derived from a request's bytes has a hash of this length after its time. Other ids are shorter. */
export const REQUEST_HASH_DIGITS = 24;
const DERIVED_ID = new RegExp(`^\\w{${TIME_DIGITS + REQUEST_HASH_DIGITS}}`);

/** Returns true if the time in this id was read from a sender's clock, which may be wrong by any amount. */
export const hasSenderTime = (id: string): boolean => DERIVED_ID.test(id);
