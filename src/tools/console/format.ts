import { OWN_SERVICE, UNKNOWN_SERVICE } from '../../api/outcomes.ts';

const WHOLE = new Intl.NumberFormat('en');
const COMPACT = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 });
const THREE_DIGITS = new Intl.NumberFormat('en', { maximumSignificantDigits: 3 });

type Units = [name: string, size: number][];

function inLargestUnit(amount: number, units: Units): string {
  const [name, size] = units.findLast(([, least]) => amount >= least * 0.9995) ?? (units[0] as Units[0]);
  return `${THREE_DIGITS.format(amount / size)} ${name}`;
}

export const whole = (count: number): string => WHOLE.format(count);
export const compact = (count: number): string => COMPACT.format(count);
export const counted = (count: number, noun: string): string => `${whole(count)} ${noun}${count === 1 ? '' : 's'}`;

export const bytes = (size: number): string =>
  inLargestUnit(size, [
    ['B', 1],
    ['kB', 1e3],
    ['MB', 1e6],
    ['GB', 1e9],
  ]);

export const duration = (microseconds: number): string =>
  inLargestUnit(microseconds, [
    ['µs', 1],
    ['ms', 1e3],
    ['s', 1e6],
    ['min', 6e7],
    ['h', 3.6e9],
  ]);

export function ago(time: string, now: number): string {
  const minutes = Math.floor((now - Date.parse(time)) / 60_000);
  if (minutes < 1) return 'just now';
  if (minutes < 60) return `${minutes} min ago`;
  return minutes < 48 * 60 ? `${Math.floor(minutes / 60)} h ago` : `${Math.floor(minutes / 1440)} days ago`;
}

/** Capitalises the first word of a message, unless that word is a name such as `traces-apm-default`. */
export const sentence = (text: string): string => text.replace(/^[a-z](?=[a-z]* )/, (first) => first.toUpperCase());

/** Turns a code such as `refused_by_cluster` into words. */
export const words = (code: string): string => code.replaceAll(/[_-]/g, ' ');

/** Joins the parts that have a value, and leaves out the others. */
export const joined = (parts: (string | number | false | undefined)[], separator = ' · '): string =>
  parts.filter(Boolean).join(separator);

const LEDGER_NAMES = new Map([
  [OWN_SERVICE, 'Roll-up metrics'],
  [UNKNOWN_SERVICE, 'Unidentified senders'],
  ['_other', 'Further services'],
]);

/** Returns true for a row that the ledger adds itself, such as the roll-ups, and false for a real service. */
export const isLedgerName = (service: string): boolean => LEDGER_NAMES.has(service);

export const serviceLabel = (service: string): string => LEDGER_NAMES.get(service) ?? service;
