import { mirrorKibanaConfigs } from './agent-config/mirror.ts';
import { createClusterClient } from './cluster/client.ts';
import { reconcile } from './cluster/reconcile.ts';
import { replayWhenHealthy } from './delivery/replay.ts';
import type { Env } from './env.ts';
import { ledgerOf } from './ledger/ledger.ts';
import { log, messageOf } from './log.ts';
import { sweepOversize } from './queue/send.ts';
import { settingsOf } from './settings.ts';
import { collectSourceMaps } from './sourcemaps/collect.ts';

/** Each minute's work. The reconciler is first, because a replay needs its templates. A failure stops no other job. */
export async function runCron({ scheduledTime }: ScheduledController, env: Env): Promise<void> {
  const settings = settingsOf(env);
  const cluster = settings.clusterSetup === 'off' ? undefined : settings.cluster;
  const isOnTheHour = new Date(scheduledTime).getUTCMinutes() === 0;
  const jobs: Record<string, () => unknown> = {
    reconcile: () => reconcile(env, settings),
    replay: () => replayWhenHealthy(env, settings),
    agent_configs: () => cluster && mirrorKibanaConfigs(createClusterClient(cluster, env), env.DB),
    source_maps: () => collectSourceMaps(env, settings),
    oversize: () => isOnTheHour && sweepOversize(env, scheduledTime),
    ledger: () => ledgerOf(env).tick(Date.now()),
  };
  for (const [job, run] of Object.entries(jobs)) {
    try {
      await run();
    } catch (error) {
      log.error('cron_job_failed', { job, error: messageOf(error) });
    }
  }
}
