import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { D1Database } from '@cloudflare/workers-types/index.ts';

/** Applies new D1 migrations, and records them in the table that `wrangler d1 migrations apply` uses. */
export async function applyMigrations(db: D1Database, folder: string): Promise<void> {
  const { results } = await db
    .prepare(`CREATE TABLE IF NOT EXISTS d1_migrations (
      id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT UNIQUE, applied_at TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP);
      SELECT name FROM d1_migrations`)
    .all<{ name: string }>();
  const applied = new Set(results.map((row) => row.name));
  const pending = readdirSync(folder).filter((name) => name.endsWith('.sql') && !applied.has(name));
  // Local D1 runs a whole script in one transaction, and binds the parameter to the script's last statement.
  const scripts = pending
    .sort()
    .map((name) =>
      db.prepare(`${readFileSync(join(folder, name), 'utf8')}\nINSERT INTO d1_migrations (name) VALUES (?)`).bind(name),
    );
  if (scripts.length) await db.batch(scripts);
}
