// This file reads durations and sizes as clusters write them. Each table lists its units from the largest down.

const MILLISECONDS = { d: 86_400_000, h: 3_600_000, m: 60_000, s: 1000, ms: 1 };
const BYTES = { pb: 2 ** 50, tb: 2 ** 40, gb: 2 ** 30, mb: 2 ** 20, kb: 2 ** 10, b: 1 };

function amountOf(text: string, units: Record<string, number>): number {
  const [, count, unit = ''] = /^(\d+)([a-z]+)$/.exec(text) ?? [];
  return Number(count) * Number(units[unit]);
}

function inLargestUnit(text: string, units: Record<string, number>): string {
  const amount = amountOf(text, units);
  const [unit, size] = Object.entries(units).find(([, each]) => amount % each === 0) ?? [];
  return size ? `${amount / size}${unit}` : text;
}

/** Returns a duration in milliseconds, or NaN if the text is not a duration. */
export const millisecondsOf = (duration: string): number => amountOf(duration, MILLISECONDS);
export const bytesOf = (size: string): number => amountOf(size, BYTES);

/** Gives equal durations one spelling, so that `24h` becomes `1d`. */
export const canonicalDuration = (duration: string): string => inLargestUnit(duration, MILLISECONDS);
export const canonicalSize = (size: string): string => inLargestUnit(size, BYTES);
