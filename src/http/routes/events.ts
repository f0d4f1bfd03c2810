import { Hono } from 'hono';
import { type EmptiedReply, EVENT_KINDS } from '../../api/delivery.ts';
import { emptyPreview, listPreview } from '../../sinks/preview-store.ts';
import type { AppContext, AppEnv } from '../context.ts';
import { choiceQuery, countQuery, cursorQuery } from '../inputs.ts';
import { HttpError } from '../replies.ts';

function afterOf(c: AppContext): number | undefined {
  const after = c.req.query('after');
  if (!after) return undefined;
  if (/^\d{1,15}$/.test(after)) return Number(after);
  throw new HttpError(400, 'the query parameter after must be 0, or the cursor or latest of an earlier reply');
}

export const eventRoutes = new Hono<AppEnv>()
  .get('/admin/events', async (c) =>
    c.json(
      await listPreview(c.env.DB, {
        kind: choiceQuery(c, 'kind', EVENT_KINDS),
        service: c.req.query('service') || undefined,
        traceId: c.req.query('trace_id') || undefined,
        before: cursorQuery(c),
        after: afterOf(c),
        limit: countQuery(c, 'limit', 100, 1000),
      }),
    ),
  )
  .delete('/admin/events', async (c) => c.json({ deleted: await emptyPreview(c.env.DB) } satisfies EmptiedReply));
