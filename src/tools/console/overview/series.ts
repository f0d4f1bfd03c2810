// The history of event counts omits intervals in which nothing happened. This module fills them in, so that the chart
// has one bar for each interval.
import type { HistoryReply } from '../../../api/ledger.ts';

/** The chart stacks the counts of these event outcomes in this order, from the bottom of each bar. */
export const SERIES = [
  { name: 'indexed', label: 'Stored' },
  { name: 'filtered', label: 'Filtered' },
  { name: 'parked', label: 'Parked' },
  { name: 'refused', label: 'Refused' },
  { name: 'rejected', label: 'Rejected requests' },
] as const;

export type Counts = Record<(typeof SERIES)[number]['name'], number>;

export interface Bar {
  start: number;
  counts: Counts;
}

export function sumCounts(all: Counts[]): Counts {
  const sums = SERIES.map(({ name }) => [name, all.reduce((sum, counts) => sum + counts[name], 0)]);
  return Object.fromEntries(sums);
}

export const heightOf = ({ counts }: Bar): number => SERIES.reduce((sum, { name }) => sum + counts[name], 0);

export function barsOf({ from, to, step_minutes, points }: HistoryReply): Bar[] {
  const [first, size] = [Date.parse(from), step_minutes * 60_000];
  const byStart = Map.groupBy(points, ({ at }) => Date.parse(at));
  return Array.from({ length: (Date.parse(to) - first) / size }, (_, position) => {
    const start = first + position * size;
    return { start, counts: sumCounts(byStart.get(start)?.map(({ totals }) => totals) ?? []) };
  });
}

/** Returns the top of a count axis: a round, even number that is at least `most`. */
export function axisTop(most: number): number {
  const power = 10 ** Math.floor(Math.log10(Math.max(most, 1)));
  const rounds = [1, 1.2, 1.6, 2, 3, 4, 5, 6, 8, 10].map((factor) => Math.round(factor * power));
  return rounds.find((top) => top >= most && top % 2 === 0) ?? most;
}
