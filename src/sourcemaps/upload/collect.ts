// The cron uses this module to delete the R2 objects of failed uploads, and of replaced, deleted and expired maps.
import type { Env } from '../../platform/env.ts';
import { DAY } from '../../platform/units.ts';
import type { Settings } from '../../settings/settings.ts';
import { folderOf } from '../lookup/format.ts';
import { deleteMaps } from '../matching/registry.ts';

/** One cron run deletes a limited number of maps, because each costs at least two calls to R2. */
const MAX_COLLECTED_MAPS_PER_RUN = 100;

const DUE = 'FROM sourcemap_garbage WHERE due_at < unixepoch()';
const IN_USE = 'EXISTS (SELECT 1 FROM sourcemaps WHERE sourcemaps.content = sourcemap_garbage.content)';

async function expireMaps(db: D1Database, maxAgeDays: number): Promise<void> {
  const { results } = await db
    .prepare('SELECT id FROM sourcemaps WHERE uploaded_at < ? LIMIT ?')
    .bind(Date.now() - maxAgeDays * DAY, MAX_COLLECTED_MAPS_PER_RUN)
    .all<{ id: string }>();
  const ids = results.map(({ id }) => id);
  if (ids.length) await deleteMaps(db, ids);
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
  // An R2 folder that is due for deletion and unused can never be used again, so cron runs may overlap or stop at any
  // point.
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
