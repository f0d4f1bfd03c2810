// This file migrates the ledger's event counts from the tables of storage format 1. Those tables reappear after a
// rollback, so their counts are added to the current ones each time.

import type { ServiceStatus } from '../api/ledger.ts';
import type { SourceMapMiss } from '../api/sourcemaps.ts';
import { hasTable } from '../storage/storage-format.ts';
import type { Accounts } from './accounts.ts';
import type { HistoryRow } from './history.ts';
import type { Misses } from './misses.ts';

/**
 * Moves the event counts and the list of missing source maps out of the old tables. Call this in the transaction that
 * stores them.
 */
export function takeFormatOne(sql: SqlStorage, accounts: Accounts, misses: Misses): void {
  for (const row of sql.exec<Record<'service' | 'tally' | 'notes' | 'last_seen', string>>('SELECT * FROM services')) {
    const notes = Object.entries(JSON.parse(row.notes) as ServiceStatus['notes']).map(([outcome, { message, at }]) => [
      outcome,
      { message, at: Date.parse(at), isTrusted: false },
    ]);
    const seenAt = Date.parse(row.last_seen);
    accounts.adopt(row.service, { tally: JSON.parse(row.tally), notes: Object.fromEntries(notes), seenAt });
  }
  type MissRow = Record<string, SqlStorageValue> & SourceMapMiss & { last_seen: string };
  for (const { last_seen, ...miss } of sql.exec<MissRow>('SELECT * FROM misses ORDER BY last_seen')) {
    misses.add([miss], true, Date.parse(last_seen));
  }
  sql.exec('DROP TABLE services; DROP TABLE misses');
}

/**
 * The older storage format's per-minute event counts can have millions of rows, so they are not migrated but are read
 * in place until they expire.
 */
export function* formatOneHistory(sql: SqlStorage, from: number): Generator<HistoryRow> {
  if (!hasTable(sql, 'history')) return;
  type Row = { minute: number; service: string; tally: string };
  for (const { minute, service, tally } of sql.exec<Row>('SELECT * FROM history WHERE minute >= ?', from)) {
    yield [minute, service, JSON.parse(tally)];
  }
}

export function sweepFormatOneHistory(sql: SqlStorage, before: number): void {
  if (!hasTable(sql, 'history')) return;
  sql.exec('DELETE FROM history WHERE minute < ?', before);
  if (!sql.exec('SELECT 1 FROM history LIMIT 1').toArray().length) sql.exec('DROP TABLE history');
}
