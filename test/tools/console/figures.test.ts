import fc from 'fast-check';
import { expect, test } from 'vitest';
import { totalsOf } from '../../../src/ledger/totals.ts';
import { ago, bytes, duration, sentence } from '../../../src/tools/console/format.ts';
import { axisTop, barsOf } from '../../../src/tools/console/overview/series.ts';

test('a figure takes the unit in which it has at most three digits', () => {
  expect([0, 999, 999.9, 412_345, 90e6].map(duration)).toEqual(['0 µs', '999 µs', '1 ms', '412 ms', '1.5 min']);
  expect([0, 1500, 999_999].map(bytes)).toEqual(['0 B', '1.5 kB', '1 MB']);
});

test('an age is rounded down, and a time from a fast clock is now', () => {
  const ages = [-5, 0.9, 59.9, 60, 47 * 60, 72 * 60].map((minutes) => ago('1970-01-01T00:00:00Z', minutes * 60_000));
  expect(ages).toEqual(['just now', 'just now', '59 min ago', '1 h ago', '47 h ago', '3 days ago']);
});

test('a message is capitalised unless it starts with a name', () => {
  expect(['no map', 'traces-apm has none'].map(sentence)).toEqual(['No map', 'traces-apm has none']);
});

test('history becomes unbroken steps, summed over services', () => {
  const at = (minute) => new Date(minute * 60_000).toISOString();
  const point = (minute, service, indexed) => ({ at: at(minute), service, totals: totalsOf({ indexed }) });
  const points = [point(0, 'a', 1), point(10, 'a', 2), point(10, 'b', 3)];
  const steps = barsOf({ from: at(0), to: at(20), step_minutes: 5, points });
  expect(steps.map(({ counts }) => counts.indexed)).toEqual([1, 0, 5, 0]);
});

test('the axis holds the tallest bar without much to spare, and its middle tick is whole', () => {
  const fits = (most) => axisTop(most) >= most && axisTop(most) % 2 === 0 && axisTop(most) <= most * 1.5 + 2;
  fc.assert(fc.property(fc.oneof(fc.nat(120), fc.nat()), fits), { seed: 1 });
});
