// When the queue delivers a message twice, one copy may be indexed and the other parked. The ledger counts only the
// first outcome that it hears of, so it must not count the replay of a copy whose parking it ignored.
import type { LedgerEntry } from './entries.ts';

const markOf = (replayId: string): string => `${replayId}-parked`;

/** A replay or a discard of a parked item makes the ledger entries with these ids. */
const entryIdsOf = (replayId: string): string[] => [replayId, `${replayId}-settled`, `${replayId}-discarded`];

/**
 * Adds ledger entries without counts, so that a replay from R2 is counted only if the parking before it was. They mark
 * each parking that is counted, and use up the replay's ids for each that is not. `isUnseen` says whether the ledger
 * has yet to record an id.
 */
export function withReplayMarks(entries: LedgerEntry[], isUnseen: (id: string) => boolean): LedgerEntry[] {
  if (!entries.some(({ replays }) => replays)) return entries;
  const taken = new Set<string>();
  const isNew = (id: string): boolean => !taken.has(id) && isUnseen(id);
  return entries.flatMap((entry) => {
    const { id, service, anonymous, replays = [] } = entry;
    const marks = replays.flatMap((replay) => {
      if (isNew(id)) return markOf(replay);
      return isNew(markOf(replay)) && isNew(replay) ? entryIdsOf(replay) : [];
    });
    for (const used of [id, ...marks]) taken.add(used);
    return [entry, ...marks.map((mark) => ({ id: mark, service, anonymous, tally: {} }))];
  });
}
