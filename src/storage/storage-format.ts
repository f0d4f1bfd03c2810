/**
 * This is the version of the Durable Objects' storage format. Version 2 uses tables named `*_v2`, which older releases
 * ignore, and does not write the key `format`, so a rollback keeps running. A version that older releases must not open
 * has to write its number to that key.
 */
const FORMAT = 2;

export function refuseNewerFormat(storage: DurableObjectStorage): void {
  const stored = storage.kv.get<number>('format') ?? FORMAT;
  if (stored > FORMAT) throw new Error(`stored in format ${stored}, and this release reads up to format ${FORMAT}`);
}

export const hasTable = (sql: SqlStorage, name: string): boolean =>
  sql.exec("SELECT 1 FROM sqlite_master WHERE type = 'table' AND name = ?", name).toArray().length > 0;
