// These routes tell `apm-edge doctor` what can be seen only from inside the Worker.

import { Hono } from 'hono';
import type { HealthReply, TraceReply } from '../../api/health.ts';
import { createClusterClient } from '../../cluster/client.ts';
import { MIGRATIONS } from '../../generated/migrations.ts';
import { VERSION } from '../../generated/version.ts';
import { ledgerOf } from '../../ledger/ledger.ts';
import { inTime } from '../../platform/deadline.ts';
import type { Env } from '../../platform/env.ts';
import { messageOf } from '../../platform/log.ts';
import { countsOfShards, samplingOf, settingFaultsOf } from '../../sampling/shard.ts';
import { misspeltSettings } from '../../settings/settings.ts';
import type { AppContext, AppEnv } from '../context.ts';
import { needsNoCredentials } from '../gates/auth.ts';

async function appliedMigrations({ DB }: Env): Promise<string[]> {
  const hasTable = await DB.prepare("SELECT 1 FROM sqlite_master WHERE name = 'd1_migrations'").first();
  const rows = hasTable ? (await DB.prepare('SELECT name FROM d1_migrations').all<{ name: string }>()).results : [];
  return rows.map(({ name }) => name);
}

/** Tells a binding from a variable: a variable holds plain JSON, and a binding is an instance of a class. */
const isBinding = (value: unknown): boolean =>
  value instanceof Object && !Array.isArray(value) && Object.getPrototypeOf(value) !== Object.prototype;

async function healthOf({ env, var: { settings } }: AppContext): Promise<HealthReply> {
  const failing: HealthReply['failing_bindings'] = {};
  async function tryBinding<T>(binding: keyof Env, use: () => Promise<T>): Promise<T | undefined> {
    try {
      return await inTime(use(), 'the call');
    } catch (error) {
      failing[binding] = env[binding] ? messageOf(error) : 'not bound';
      return undefined;
    }
  }
  const [applied = MIGRATIONS, lastCron] = await Promise.all([
    tryBinding('DB', () => appliedMigrations(env)),
    tryBinding('LEDGER', () => ledgerOf(env).lastCron()),
    tryBinding('BUCKET', () => env.BUCKET.head('health')),
    tryBinding('QUEUE', () => env.QUEUE.metrics()),
    tryBinding('DEAD_LETTERS', () => env.DEAD_LETTERS.metrics()),
    tryBinding('ROLLUP_SHARDS', async () => env.ROLLUP_SHARDS.idFromName('health')),
    samplingOf(env, settings) && tryBinding('VERDICT_SHARDS', () => countsOfShards(env)),
    tryBinding('ANONYMOUS_LIMIT', () => env.ANONYMOUS_LIMIT.limit({ key: 'health' })),
  ]);
  const variables = Object.entries(env).flatMap(([name, value]) => (isBinding(value) ? [] : name));
  return {
    version: VERSION,
    setting_faults: settingFaultsOf(env, settings),
    cluster_fault: settings.clusterFault ?? null,
    misspelt_settings: misspeltSettings(variables),
    missing_migrations: MIGRATIONS.filter((name) => !applied.includes(name)),
    failing_bindings: failing,
    open: needsNoCredentials(settings),
    last_cron_at: lastCron ?? null,
  };
}

async function searchTrace({ env, var: { settings } }: AppContext, traceId: string): Promise<TraceReply> {
  const { cluster, clusterSetup } = settings;
  if (!cluster) return { documents: null, problem: 'no cluster is set' };
  if (clusterSetup === 'off')
    return { documents: null, problem: 'CLUSTER_SETUP is off, so the cluster is not searched for it' };
  const reply = await createClusterClient(cluster, env)('POST', '/traces-apm*/_count', {
    body: { query: { term: { 'trace.id': traceId } } },
  });
  const { count, _shards } = (reply.ok ? (reply.body ?? {}) : {}) as { count?: number; _shards?: { total: number } };
  // A wildcard silently skips the indices that the credentials may not read, so a count over no shards proves nothing.
  if (count === undefined || !_shards?.total)
    return { documents: null, problem: reply.problem || 'the credentials can read no trace stream' };
  return { documents: count };
}

export const healthRoutes = new Hono<AppEnv>()
  .get('/admin/health', async (c) => c.json(await healthOf(c)))
  .get('/admin/cluster/traces/:id', async (c) => c.json(await searchTrace(c, c.req.param('id'))));
