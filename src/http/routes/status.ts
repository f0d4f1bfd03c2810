import { Hono } from 'hono';
import { loadReconcilerHealth } from '../../cluster/store.ts';
import { statusOf } from '../../delivery/status.ts';
import { VERSION } from '../../generated/version.ts';
import { ledgerOf, MAX_LEDGER_MISSES } from '../../ledger/ledger.ts';
import { inTime } from '../../platform/deadline.ts';
import { flushRollups } from '../../rollups/shard.ts';
import type { AppContext, AppEnv } from '../context.ts';
import { countQuery } from '../inputs.ts';
import { prometheusText } from '../prometheus.ts';

const readStatus = (c: AppContext) =>
  Promise.all([
    statusOf(c.env, c.get('settings')),
    inTime(loadReconcilerHealth(c.env.DB, c.get('settings')), 'D1').catch(() => undefined),
  ]);

export const statusRoutes = new Hono<AppEnv>()
  .get('/admin/status', async (c) => {
    const [status, reconciler] = await readStatus(c);
    return c.json({ version: VERSION, ...status, cluster_warnings: reconciler?.warnings });
  })
  .get('/admin/status/history', async (c) =>
    c.json(await ledgerOf(c.env).history(countQuery(c, 'steps', 60, 240), countQuery(c, 'step_minutes', 1, 60))),
  )
  .get('/admin/metrics', async (c) => {
    const [status, reconciler] = await readStatus(c);
    return c.body(prometheusText(status, reconciler), 200, {
      'Content-Type': 'text/plain; version=0.0.4; charset=utf-8',
    });
  })
  .get('/admin/sourcemaps/misses', async (c) =>
    c.json(await ledgerOf(c.env).misses(countQuery(c, 'limit', 50, MAX_LEDGER_MISSES))),
  )
  .post('/admin/rollups/flush', async (c) => c.json({ documents: await flushRollups(c.env) }));
