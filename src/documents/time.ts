import { joined } from '../platform/text.ts';
import type { Maybe } from './values.ts';

/** Converts a timestamp, sent as microseconds or as RFC 3339 text, to microseconds since the epoch. */
export function microsecondsOf(sent: Maybe<number | string>): number | undefined {
  if (typeof sent !== 'string') return sent || undefined;
  const [, clock, fraction = '', hours = 'Z', minutes] =
    /^(.{19})(?:\.(\d+))?(?:Z|([+-]\d\d):?(\d\d)?)$/.exec(sent) ?? [];
  const zone = hours === 'Z' ? hours : `${hours}:${minutes ?? '00'}`;
  const microseconds = Date.parse(clock + zone) * 1000 + Number(fraction.slice(0, 6).padEnd(6, '0'));
  return microseconds > 0 && Number.isSafeInteger(microseconds) ? microseconds : undefined;
}

// The formatted date is cached up to the minute, because formatting is slow and most events share their minute.
let lastMinute = Number.NaN;
let lastPrefix = '';

export function isoTime(milliseconds: number): string {
  const minute = Math.floor(milliseconds / 60_000);
  if (minute !== lastMinute) {
    lastMinute = minute;
    lastPrefix = new Date(milliseconds).toISOString().slice(0, -7);
  }
  const digits = String((100_000 + milliseconds - minute * 60_000) | 0);
  return joined(lastPrefix, digits.slice(1, 3), '.', digits.slice(3), 'Z');
}

export const nanosecondsOf = (milliseconds: number): number | undefined => Math.trunc(milliseconds * 1e6) || undefined;
