// These routes implement Kibana's source map API, so that an existing upload script needs only a new host.
import { Hono } from 'hono';
import { countMaps, deleteMaps, listMaps, type MapRow } from '../../sourcemaps/matching/registry.ts';
import { artifactJson, idOfArtifact, readOriginal } from '../../sourcemaps/upload/artifact.ts';
import type { AppEnv } from '../context.ts';
import { sourceMapGate } from '../gates/auth.ts';
import { countQuery } from '../inputs.ts';
import { HttpError } from '../replies.ts';
import { streamOf } from './sourcemaps-streams.ts';
import { uploadForm } from './sourcemaps-upload.ts';

/** Kibana's source map API lists at most this many maps in one reply, because each costs two reads from R2. */
const MAX_LISTED_ARTIFACTS = 200;

const STATUS_NAMES: Record<number, string> = {
  400: 'Bad Request',
  401: 'Unauthorized',
  403: 'Forbidden',
  404: 'Not Found',
  413: 'Request Entity Too Large',
  429: 'Too Many Requests',
  503: 'Service Unavailable',
};
const AS_JSON = { 'Content-Type': 'application/json' };

/** Streams the listing one artifact at a time, because each artifact contains a whole map. */
async function* listing(bucket: R2Bucket, rows: MapRow[], total: number): AsyncGenerator<Uint8Array> {
  yield Buffer.from('{"artifacts":[');
  for (const [at, row] of rows.entries()) {
    // A map that cannot be read must still be listed, or no script could delete it.
    const original = await readOriginal(bucket, row).catch(() => undefined);
    yield Buffer.from((at ? ',' : '') + artifactJson(row, original, 'decoded'));
  }
  yield Buffer.from(`],"total":${total}}`);
}

export const kibanaSourceMapRoutes = new Hono<AppEnv>();

kibanaSourceMapRoutes.use(sourceMapGate);

kibanaSourceMapRoutes.post('/', async (c) => {
  const { row, original, warnings } = await uploadForm(c);
  return c.body(artifactJson(row, original, 'encoded', warnings), 200, AS_JSON);
});

kibanaSourceMapRoutes.get('/', async (c) => {
  const limit = countQuery(c, 'perPage', 20, Number.MAX_SAFE_INTEGER);
  const skip = (countQuery(c, 'page', 1, 1_000_000) - 1) * limit;
  const total = await countMaps(c.env.DB);
  if (Math.min(limit, total - skip) > MAX_LISTED_ARTIFACTS) {
    throw new HttpError(400, `a page holds at most ${MAX_LISTED_ARTIFACTS} maps. Lower perPage`);
  }
  const rows = skip < total ? await listMaps(c.env.DB, { limit: Math.min(limit, MAX_LISTED_ARTIFACTS), skip }) : [];
  return c.body(streamOf(listing(c.env.BUCKET, rows, total)), 200, AS_JSON);
});

// A source map's artifact id may contain a slash, since it includes the service's version and callers' scripts do not
// URL-encode it.
kibanaSourceMapRoutes.delete('/:id{.+}', async (c) => {
  if (!(await deleteMaps(c.env.DB, [idOfArtifact(c.req.param('id'))])))
    throw new HttpError(404, 'no source map has this id');
  return c.json({});
});

kibanaSourceMapRoutes.onError((error, c) => {
  if (!(error instanceof HttpError)) throw error;
  const { status, message, headers } = error;
  return c.json({ statusCode: status, error: STATUS_NAMES[status], message }, status, headers);
});
