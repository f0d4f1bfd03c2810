import { Hono } from 'hono';
import { actOnRequest } from '../../cluster/on-request.ts';
import { reconcile } from '../../cluster/reconcile.ts';
import { clusterStatus } from '../../cluster/status.ts';
import type { AppContext, AppEnv } from '../context.ts';
import { HttpError } from '../replies.ts';

async function run(c: AppContext, adopts: boolean): Promise<Response> {
  const report = reconcile(c.env, c.get('settings'), { wait: true, adopts });
  // The reconciler must finish and release its lease even if the caller hangs up. The `await` reports a failure.
  c.executionCtx.waitUntil(report.catch(() => undefined));
  return c.json(await report);
}

async function act(c: AppContext, action: 'rollover' | 'retry', name: string | undefined): Promise<Response> {
  if (!name) throw new HttpError(400, 'name is missing. Give a stream, a class such as traces, or all');
  const result = await actOnRequest(c.env, c.get('settings'), action, name);
  if ('status' in result) throw new HttpError(result.status, result.message);
  return c.json(result);
}

export const clusterRoutes = new Hono<AppEnv>()
  .get('/admin/cluster', async (c) => c.json(await clusterStatus(c.env, c.get('settings'))))
  .post('/admin/cluster/reconcile', (c) => run(c, false))
  .post('/admin/cluster/adopt', (c) => run(c, true))
  .post('/admin/cluster/rollover', (c) => act(c, 'rollover', c.req.query('name')))
  .post('/admin/cluster/retry', (c) => act(c, 'retry', c.req.query('name') ?? 'all'));
