// Ids that sort by the time they were made. Ids derived from one keep it as their prefix.

const TIME_DIGITS = 9;

export const idAt = (time: number, rest: string): string => time.toString(36).padStart(TIME_DIGITS, '0') + rest;

export function newId(now: number = Date.now()): string {
  // Both ends of a UUID are random, and it is much quicker to get than random bytes.
  const uuid = crypto.randomUUID();
  return idAt(now, uuid.slice(0, 8) + uuid.slice(-8));
}

export const timeOfId = (id: string): number => Number.parseInt(id.slice(0, TIME_DIGITS), 36) || 0;
