import { Hono } from 'hono';
import { EVENT_KINDS } from '../../delivery/api-types.ts';
import { listPreview } from '../../sinks/preview-store.ts';
import type { AppEnv } from '../context.ts';
import { choiceQuery, countQuery } from '../inputs.ts';

export const eventRoutes = new Hono<AppEnv>().get('/admin/events', async (c) =>
  c.json(
    await listPreview(c.env.DB, {
      kind: choiceQuery(c, 'kind', EVENT_KINDS),
      service: c.req.query('service') || undefined,
      traceId: c.req.query('trace_id') || undefined,
      before: countQuery(c, 'cursor', Number.MAX_SAFE_INTEGER, Number.MAX_SAFE_INTEGER),
      limit: countQuery(c, 'limit', 100, 1000),
    }),
  ),
);
