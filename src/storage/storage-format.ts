/**
 * Format 2 uses tables whose names end in `_v2`, which a release of format 1 ignores. It does not write the key
 * `format`, so a rollback keeps running. A format that older releases must not open has to write its number there.
 */
const FORMAT = 2;

export function refuseNewerFormat(storage: DurableObjectStorage): void {
  const stored = storage.kv.get<number>('format') ?? FORMAT;
  if (stored > FORMAT) throw new Error(`stored in format ${stored}, and this release reads up to format ${FORMAT}`);
}

export const hasTable = (sql: SqlStorage, name: string): boolean =>
  sql.exec("SELECT 1 FROM sqlite_master WHERE type = 'table' AND name = ?", name).toArray().length > 0;
