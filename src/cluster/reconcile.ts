import type { Env } from '../env.ts';
import type { Settings } from '../settings.ts';
import type { Report } from './api-types.ts';

export async function reconcile(_env: Env, settings: Settings): Promise<Report> {
  const now = new Date().toISOString();
  const outcome = settings.cluster ? 'off' : 'no_cluster';
  const writes = { ready: !settings.cluster || settings.clusterSetup === 'off' };
  return { started_at: now, finished_at: now, outcome, writes, actions: [], missing_privileges: [], warnings: [] };
}
