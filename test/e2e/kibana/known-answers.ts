// Plain arithmetic on what really happened.
import { MINUTE_MS } from './load.ts';

export const total = (items, field) => items.reduce((sum, item) => sum + item[field], 0);
export const mean = (items, field) => total(items, field) / items.length;
export const howMany = (items) => items.length;

/** Groups by a field or a function, and reduces each group. */
export function per(items, key, reduce) {
  const groups = Object.groupBy(items, typeof key === 'function' ? key : (item) => item[key]);
  return Object.fromEntries(Object.entries(groups).map(([name, group]) => [name, reduce(group)]));
}

/** The start of an item's interval, for one such as `10m`. */
export const startOf =
  (interval) =>
  ({ time }) =>
    time - (time % (Number.parseInt(interval, 10) * MINUTE_MS));

export const successRate = (requests) =>
  howMany(requests.filter(({ outcome }) => outcome === 'success')) /
  howMany(requests.filter(({ outcome }) => outcome !== 'unknown'));

export const callsIn = (requests) => requests.flatMap(({ time, calls }) => calls.map((call) => ({ ...call, time })));

export const destinations = (calls) =>
  per(calls, 'resource', (own) => ({ count: total(own, 'count'), us: total(own, 'us') }));
