// The cron's part: deletes what failed uploads left behind, replaced and deleted maps, and maps past their age.
import type { Env } from '../../platform/env.ts';
import { DAY } from '../../platform/units.ts';
import type { Settings } from '../../settings/settings.ts';
import { folderOf } from '../lookup/format.ts';
import { deleteMaps } from '../matching/registry.ts';

/** A map costs at least two calls to R2. */
const MAX_COLLECTED_MAPS_PER_RUN = 100;

const DUE = 'FROM sourcemap_garbage WHERE due_at < unixepoch()';
const IN_USE = 'EXISTS (SELECT 1 FROM sourcemaps WHERE sourcemaps.content = sourcemap_garbage.content)';

async function expireMaps(db: D1Database, maxAgeDays: number): Promise<void> {
  const { results } = await db
    .prepare('SELECT id FROM sourcemaps WHERE uploaded_at < ? LIMIT ?')
    .bind(Date.now() - maxAgeDays * DAY, MAX_COLLECTED_MAPS_PER_RUN)
    .all<{ id: string }>();
  if (results.length)
    await deleteMaps(
      db,
      results.map(({ id }) => id),
    );
}

async function deleteFolder(bucket: R2Bucket, content: string): Promise<void> {
  let cursor: string | undefined;
  do {
    const page = await bucket.list({ prefix: folderOf(content), cursor });
    if (page.objects.length) await bucket.delete(page.objects.map(({ key }) => key));
    cursor = page.truncated ? page.cursor : undefined;
  } while (cursor);
}

export async function collectSourceMaps({ DB: db, BUCKET: bucket }: Env, settings: Settings): Promise<void> {
  if (settings.sourceMaps.maxAgeDays) await expireMaps(db, settings.sourceMaps.maxAgeDays);
  // A folder that is due and unused can never be used again, so runs may overlap or stop anywhere.
  const [, unused] = await db.batch<{ content: string }>([
    db.prepare(`DELETE ${DUE} AND ${IN_USE}`),
    db.prepare(`SELECT content ${DUE} AND NOT ${IN_USE} LIMIT ${MAX_COLLECTED_MAPS_PER_RUN}`),
  ]);
  const contents = unused?.results.map(({ content }) => content) ?? [];
  if (!contents.length) return;
  for (const content of contents) await deleteFolder(bucket, content);
  const forget = 'DELETE FROM sourcemap_garbage WHERE content IN (SELECT value FROM json_each(?))';
  await db.prepare(forget).bind(JSON.stringify(contents)).run();
}
