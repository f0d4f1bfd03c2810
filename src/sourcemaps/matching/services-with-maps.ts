// Most backends have no source maps. Each isolate caches which services have any, so that the errors of the others
// cause no lookup.
import { withDeadline } from '../../platform/deadline.ts';
import { log, messageOf } from '../../platform/log.ts';
import { lacksMigration } from '../../platform/migrations.ts';
import { CATALOGUE_FRESH_MS, catalogueChanges, MAPPING_DEADLINE_MS } from './catalogue.ts';

/** This query steps from one service to the next in the index, where DISTINCT would read a row for every map. */
const QUERY = `WITH RECURSIVE services (name) AS (
    SELECT '' UNION ALL
    SELECT (SELECT min(service) FROM sourcemaps WHERE service > name) FROM services WHERE name IS NOT NULL)
  SELECT name FROM services WHERE name != ''`;

let known: { names?: Set<string>; freshUntil: number; changes: number } = { freshUntil: 0, changes: 0 };

async function queryNames(db: D1Database): Promise<Set<string>> {
  const { results } = await db.prepare(QUERY).all<{ name: string }>();
  return new Set(results.map(({ name }) => name));
}

/** Returns the services that have maps under their name, or `undefined` if D1 is failing and has never answered. */
export async function servicesWithMaps(db: D1Database): Promise<Set<string> | undefined> {
  const changes = catalogueChanges();
  const last = known.changes === changes ? known : { freshUntil: 0, changes };
  if (last.freshUntil > Date.now()) return last.names;
  const freshUntil = Date.now() + CATALOGUE_FRESH_MS;
  // Other requests go on using the stale list of services with source maps while this request refreshes it.
  if (last.names) last.freshUntil = freshUntil;
  const names = await withDeadline(queryNames(db), MAPPING_DEADLINE_MS, 'the query').catch((error: unknown) => {
    if (lacksMigration(error)) return new Set<string>();
    log.warn('sourcemap_query_failed', { error: messageOf(error) });
    return last.names;
  });
  known = { names, freshUntil, changes };
  return names;
}
