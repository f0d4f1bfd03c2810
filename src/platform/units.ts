export const KIB = 1024;
export const MIB = 1024 * KIB;

// These time constants are in milliseconds.
export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

/** Gives the milliseconds in each unit of a duration such as `15m`, from the largest unit down. */
export const DURATION_UNITS: Record<string, number> = { d: DAY, h: HOUR, m: MINUTE, s: SECOND, ms: 1 };
