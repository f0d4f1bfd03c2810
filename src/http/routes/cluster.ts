import { Hono } from 'hono';
import { reconcile } from '../../cluster/reconcile.ts';
import { clusterStatus } from '../../cluster/status.ts';
import type { AppEnv } from '../context.ts';

export const clusterRoutes = new Hono<AppEnv>();

clusterRoutes.get('/admin/cluster', async (c) => c.json(await clusterStatus(c.env, c.var.settings)));

clusterRoutes.post('/admin/cluster/reconcile', async (c) => {
  const run = reconcile(c.env, c.var.settings, { wait: true });
  // A caller that hangs up must not leave the run half done and its lease held. A failure is answered below.
  c.executionCtx.waitUntil(run.catch(() => undefined));
  return c.json(await run);
});
