import { mirrorKibanaConfigs } from './agent-config/mirror.ts';
import { createClusterClient } from './cluster/client.ts';
import { reconcile } from './cluster/reconcile.ts';
import { replayWhenHealthy } from './delivery/scheduled-replay.ts';
import { ledgerOf } from './ledger/ledger.ts';
import { inTime, withDeadline } from './platform/deadline.ts';
import type { Env } from './platform/env.ts';
import { log, messageOf } from './platform/log.ts';
import { MINUTE } from './platform/units.ts';
import { sweepOversize } from './queue/send.ts';
import { settingsOf } from './settings/settings.ts';
import { collectSourceMaps } from './sourcemaps/upload/collect.ts';

/** A cron run may take 15 minutes, and a job that hangs must leave time for the jobs after it. */
const JOB_DEADLINE_MS = 3 * MINUTE;

/**
 * The cron runs these jobs each minute. Replay comes last, because it needs the templates and can take the whole
 * minute. A job that fails does not stop the others.
 */
export async function runCron({ scheduledTime }: ScheduledController, env: Env): Promise<void> {
  const settings = settingsOf(env);
  const cluster = settings.clusterSetup === 'off' ? undefined : settings.cluster;
  const isOnTheHour = new Date(scheduledTime).getUTCMinutes() === 0;
  const jobs: Record<string, () => unknown> = {
    ledger: () => inTime(ledgerOf(env).tick(Date.now()), 'the ledger'),
    reconcile: () => reconcile(env, settings),
    agent_configs: () => cluster && mirrorKibanaConfigs(createClusterClient(cluster, env), env.DB),
    source_maps: () => collectSourceMaps(env, settings),
    oversize: () => isOnTheHour && sweepOversize(env, scheduledTime),
    replay: () => replayWhenHealthy(env, settings),
  };
  for (const [job, run] of Object.entries(jobs)) {
    try {
      await withDeadline(Promise.resolve(run()), JOB_DEADLINE_MS, 'the job');
    } catch (error) {
      log.error('cron_job_failed', { job, error: messageOf(error) });
    }
  }
}
