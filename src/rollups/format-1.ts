// This file migrates a roll-up Durable Object from storage format 1, which reappears after a rollback. Its keys are:
//   journal/<service>/<id>               a list of `PackedSums`, which arrived at the id's time
//   outbox/<id>                          a closed roll-up interval, waiting to be queued
//   window/<due>/<interval>/<service>    an open roll-up interval
import { timeOfId } from '../platform/ids.ts';
import { hasTable } from '../storage/storage-format.ts';
import { textOfParts, unlessDamaged } from '../storage/text-table.ts';
import type { CallerPartition } from './caller-partition.ts';
import type { Outbox } from './outbox.ts';
import type { PackedSums } from './packed-sums.ts';
import { OTHER, type Window } from './window.ts';

export const hasFormatOne = (sql: SqlStorage): boolean => hasTable(sql, 'texts');

function take(key: string, text: string, partition: CallerPartition, outbox: Outbox): void {
  const stored = unlessDamaged<unknown>('a text of format 1', () => JSON.parse(text));
  if (!stored) return;
  const id = key.slice(key.lastIndexOf('/') + 1);
  if (key.startsWith('outbox/')) outbox.put(id, [text]);
  else if (Array.isArray(stored)) {
    const service = key.slice('journal/'.length, key.lastIndexOf('/'));
    const parcels = stored.map((sums: PackedSums) => ({ service, sums: JSON.stringify(sums) }));
    partition.journal.append({ at: timeOfId(id), keys: '', parcels });
  } else {
    const window = stored as Window;
    partition.adopt({ ...window, isOverflow: window.service === OTHER || undefined });
  }
}

/** Migrates about `allowance` characters of roll-ups from the older storage format. Returns true if more is left. */
export function takeFormatOne(
  storage: DurableObjectStorage,
  partition: CallerPartition,
  outbox: Outbox,
  allowance: number,
): boolean {
  const { sql } = storage;
  if (!hasFormatOne(sql)) return false;
  for (let left = allowance; left > 0; ) {
    // Descending order migrates the open roll-up intervals first, so that the journal's metrics are merged into them.
    const [row] = sql.exec<{ key: string }>('SELECT key FROM texts ORDER BY key DESC LIMIT 1').toArray();
    if (!row) {
      sql.exec('DROP TABLE texts');
      return false;
    }
    const text = textOfParts(sql.exec('SELECT bytes FROM texts WHERE key = ? ORDER BY part', row.key));
    storage.transactionSync(() => {
      sql.exec('DELETE FROM texts WHERE key = ?', row.key);
      if (text) take(row.key, text, partition, outbox);
    });
    left -= text?.length ?? 1;
  }
  return true;
}
