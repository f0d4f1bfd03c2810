// When the queue delivers a message twice, one copy may be indexed and the other parked in R2 as undeliverable. The
// ledger's event counts include only the first outcome reported, so if they left out a parked copy, they must also
// leave out its replay from R2.
import type { LedgerEntry } from './entries.ts';

const markOf = (replayId: string): string => `${replayId}-parked`;

/** When a message that is parked in R2 is queued again or discarded, its event counts are reported under these ids. */
const entryIdsOf = (replayId: string): string[] => [replayId, `${replayId}-settled`, `${replayId}-discarded`];

/**
 * Adds ledger entries that have an id but no event counts, so that a message replayed from R2 is counted only if it was
 * counted as parked. If it was, an entry records that. If not, entries use up the ids under which its replay would be
 * reported. `isUnseen` says whether an id has yet to be recorded.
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
