import { readFileSync } from 'node:fs';
import { DatabaseSync } from 'node:sqlite';
import { expect, test } from 'vitest';
import { queryCatalogue } from '../../src/sourcemaps/matching/catalogue-query.ts';

test.each([
  ['after', ['0006_debug_ids.sql']],
  ['before', []],
])('a row without a debug ID is found by its version and its file name %s migration 0006', async (_, later) => {
  const database = new DatabaseSync(':memory:');
  const migrate = (name) => database.exec(readFileSync(new URL(`../../migrations/${name}`, import.meta.url), 'utf8'));
  migrate('0002_sourcemaps.sql');
  database.exec(`INSERT INTO sourcemaps VALUES
    (1, 'id', 'shop', '1', '/app.js', '', '/app.js', '', 'app.js', 9, 'digest', 'folder', 1, 1000)`);
  later.forEach(migrate);
  const prepare = (sql) => ({
    bind: (...values) => ({ all: () => ({ results: database.prepare(sql).all(...values) }) }),
  });
  const asked = [{ service: 'shop', version: '1', file: 'app.js' }];
  const found = [[{ path: '/app.js', content: 'folder', debug_id: null, has_mappings: 1, uploaded_at: 1000 }]];
  const answer = await queryCatalogue({ prepare }, asked, asked, [{ service: 'shop', debugId: 'unknown' }]);
  expect(answer).toMatchObject({ releases: found, files: found, debugIds: [[]] });
});
