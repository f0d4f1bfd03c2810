// This file reads durations and sizes as clusters write them. Each table lists its units from the largest down.
import { DURATION_UNITS } from '../../platform/units.ts';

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
export const millisecondsOf = (duration: string): number => amountOf(duration, DURATION_UNITS);
export const bytesOf = (size: string): number => amountOf(size, BYTES);

/** Gives equal durations one spelling, so that `24h` becomes `1d`. */
export const canonicalDuration = (duration: string): string => inLargestUnit(duration, DURATION_UNITS);
export const canonicalSize = (size: string): string => inLargestUnit(size, BYTES);
