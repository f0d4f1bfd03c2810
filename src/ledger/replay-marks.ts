// When the queue delivers a message twice, one copy may be indexed and the other parked in R2 as undeliverable. The
// ledger's event counts include only the first outcome reported, so if they left out a parked copy, they must also
// leave out its replay from R2.
import { type LedgerEntry, settledIdOf } from './entries.ts';

const markOf = (replayId: string): string => `${replayId}-parked`;

/** When a message that is parked in R2 is queued again or discarded, its event counts are reported under these ids. */
const entryIdsOf = (replayId: string): string[] => [replayId, settledIdOf(replayId), `${replayId}-discarded`];

/**
 * Adds ledger entries that have an id but no event counts, so that a message replayed from R2 is counted only if it was
 * counted as parked. A report of parking leaves such an entry as a mark. If a replay finds that its original message
 * was counted without that mark, entries use up the ids under which the replay is reported. `isUnseen` says whether an
 * id has yet to be recorded.
 */
export function withReplayMarks(entries: LedgerEntry[], isUnseen: (id: string) => boolean): LedgerEntry[] {
  if (!entries.some(({ replays, replayOf }) => replays || replayOf)) return entries;
  const taken = new Set<string>();
  const isNew = (id: string): boolean => !taken.has(id) && isUnseen(id);
  const wasLeftOut = ({ id, parkedFrom }: NonNullable<LedgerEntry['replayOf']>): boolean =>
    [id, settledIdOf(id), markOf(id)].every(isNew) && !isNew(settledIdOf(parkedFrom));
  return entries.flatMap((entry) => {
    const { id, service, anonymous, replays, replayOf } = entry;
    const marks = [
      ...(replays && isNew(id) ? replays.map(markOf) : []),
      ...(replayOf && wasLeftOut(replayOf) ? entryIdsOf(replayOf.id) : []),
    ];
    for (const used of [id, ...marks]) taken.add(used);
    // The ledger counts the first entry of each id, so the marks come first.
    return [...marks.map((mark) => ({ id: mark, service, anonymous, tally: {} })), entry];
  });
}
