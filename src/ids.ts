// Ids that sort by the time they were made. Ids derived from one keep it as their prefix.

const TIME_DIGITS = 9;

export const idAt = (time: number, rest: string): string => time.toString(36).padStart(TIME_DIGITS, '0') + rest;

export function newId(now: number = Date.now()): string {
  const random = Buffer.from(crypto.getRandomValues(new Uint8Array(8))).toString('hex');
  return idAt(now, random);
}

export const timeOfId = (id: string): number => Number.parseInt(id.slice(0, TIME_DIGITS), 36) || 0;
