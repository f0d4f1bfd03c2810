import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { unstable_splitSqlQuery } from 'wrangler';

/** Applies what is new, and keeps the record in the table that `wrangler d1 migrations apply` uses. */
export async function applyMigrations(db: D1Database, folder: string): Promise<void> {
  const [, applied] = await db.batch<{ name: string }>([
    db.prepare(`CREATE TABLE IF NOT EXISTS d1_migrations (
      id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT UNIQUE, applied_at TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP)`),
    db.prepare('SELECT name FROM d1_migrations'),
  ]);
  const done = new Set(applied?.results.map((row) => row.name));
  for (const name of readdirSync(folder).sort()) {
    if (done.has(name) || !name.endsWith('.sql')) continue;
    const statements = unstable_splitSqlQuery(readFileSync(join(folder, name), 'utf8'));
    const record = db.prepare('INSERT INTO d1_migrations (name) VALUES (?)').bind(name);
    await db.batch([...statements.map((sql) => db.prepare(sql)), record]);
  }
}
