import { startWorker } from '../support/worker.ts';

/** The Worker with its cluster routes at hand. `stopWith` is the test hook that should stop it. */
export async function startReconciler(settings, stopWith) {
  const worker = await startWorker(settings);
  stopWith(() => worker.stop());
  return {
    ...worker,
    status: async () => (await worker.admin('/admin/cluster')).body,
    reconcile: async () => (await worker.admin('/admin/cluster/reconcile', { method: 'POST' })).body,
    adopt: async () => (await worker.admin('/admin/cluster/adopt', { method: 'POST' })).body,
    query: async (sql) => (await worker.miniflare.getD1Database('DB')).prepare(sql).run(),
  };
}
