/** Marks a new Durable Object with its format, and keeps an older release from misreading a newer one's. */
export function claimStorageFormat(storage: DurableObjectStorage, format: number): void {
  const stored = storage.kv.get<number>('format');
  if (stored === undefined) storage.kv.put('format', format);
  else if (stored !== format) throw new Error(`stored in format ${stored}, and this release reads format ${format}`);
}
