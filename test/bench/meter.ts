// Counts inside workerd what Cloudflare would bill.

/** A write, a read and a delete, for each started 64,000 bytes. A message carries about 100 bytes of the queue's own. */
export const queueOperationsOf = (body) => 3 * Math.ceil((body.length + 100) / 64_000);

/** Adds the rows that a Durable Object reads and writes to `usage`. */
export function meterRows({ sql, kv }, usage) {
  const exec = sql.exec.bind(sql);
  sql.exec = (...values) => {
    const cursor = exec(...values);
    usage.rowsWritten += cursor.rowsWritten;
    // A reading cursor has not run yet, and its count is taken once it has.
    queueMicrotask(() => (usage.rowsRead += cursor.rowsRead));
    return cursor;
  };
  for (const method of ['put', 'delete']) {
    const real = kv[method].bind(kv);
    kv[method] = (...values) => {
      usage.rowsWritten++;
      return real(...values);
    };
  }
}
