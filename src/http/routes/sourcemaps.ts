import { Hono } from 'hono';
import type { SourceMapList, SourceMapUpload } from '../../api/sourcemaps.ts';
import { parseDebugId } from '../../platform/debug-id.ts';
import { explainFrame } from '../../sourcemaps/frames/explain.ts';
import { deleteMaps, infoOf, listMaps } from '../../sourcemaps/matching/registry.ts';
import type { AppContext, AppEnv } from '../context.ts';
import { sourceMapGate } from '../gates/auth.ts';
import { countQuery, cursorQuery, requiredQuery } from '../inputs.ts';
import { HttpError } from '../replies.ts';
import { kibanaSourceMapRoutes } from './sourcemaps-kibana.ts';
import { uploadForm, uploadRaw } from './sourcemaps-upload.ts';

const MAX_LISTED_MAPS = 1000;

const ASSETS = '/assets/v1/sourcemaps';
/** APM Server took source map uploads at these paths, from version 6.0 to 7.17. */
const UPLOAD_PATHS = ['/v1/client-side/sourcemaps', '/v1/rum/sourcemaps', ASSETS];

async function list(c: AppContext): Promise<Response> {
  const limit = countQuery(c, 'limit', 100, MAX_LISTED_MAPS);
  const debugId = c.req.query('debug_id');
  const rows = await listMaps(c.env.DB, {
    service: c.req.query('service') || undefined,
    version: c.req.query('version') || undefined,
    debugId: debugId ? (parseDebugId(debugId) ?? debugId) : undefined,
    before: cursorQuery(c),
    limit: limit + 1,
  });
  const cursor = rows.length > limit ? rows[limit - 1]?.seq.toString() : undefined;
  return c.json({ sourcemaps: rows.slice(0, limit).map(infoOf), cursor } satisfies SourceMapList);
}

function coordinate(c: AppContext, name: string): number {
  requiredQuery(c, name);
  return countQuery(c, name, 1, Number.MAX_SAFE_INTEGER);
}

export const sourceMapRoutes = new Hono<AppEnv>();

sourceMapRoutes.get(ASSETS, sourceMapGate, list);
sourceMapRoutes.put(ASSETS, sourceMapGate, async (c) => {
  const { row, warnings, keptNewer } = await uploadRaw(c);
  const reply: SourceMapUpload = { ...infoOf(row), warnings, kept_newer: keptNewer || undefined };
  return c.json(reply, keptNewer ? 200 : 202);
});

for (const path of UPLOAD_PATHS) {
  sourceMapRoutes.all(path, sourceMapGate, async (c) => {
    if (c.req.method !== 'POST') throw new HttpError(405, 'method not supported');
    const { warnings } = await uploadForm(c);
    return warnings.length ? c.json({ warnings }, 202) : c.body(null, 202);
  });
}

sourceMapRoutes.route('/api/apm/sourcemaps', kibanaSourceMapRoutes);
sourceMapRoutes.route('/s/:space/api/apm/sourcemaps', kibanaSourceMapRoutes);

sourceMapRoutes.get('/admin/sourcemaps', list);

sourceMapRoutes.get('/admin/sourcemaps/explain', async (c) => {
  const frame = {
    service: requiredQuery(c, 'service'),
    version: c.req.query('version') ?? '',
    url: requiredQuery(c, 'url'),
    line: coordinate(c, 'line'),
    column: coordinate(c, 'column'),
  };
  return c.json(await explainFrame(c.env, c.get('settings'), frame));
});

sourceMapRoutes.delete('/admin/sourcemaps/:id', async (c) => {
  const deleted = await deleteMaps(c.env.DB, [c.req.param('id')]);
  if (!deleted) throw new HttpError(404, 'no source map has this id');
  return c.json({ deleted });
});
