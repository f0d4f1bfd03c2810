// Elasticsearch 8 is in sdks.test.ts, which has one running anyway.
import { onTestFinished, test } from 'vitest';
import { sharedCluster } from '../../support/clusters/shared.ts';
import { startWorker } from '../../support/worker.ts';
import { expectClashingMetricsFound, expectSearchable } from './searchable.ts';

test.each(['elasticsearch-7', 'opensearch-2'])('%s indexes every field of OTLP’s documents', async (distribution) => {
  const cluster = await sharedCluster(distribution);
  const worker = await startWorker(cluster.workerSettings);
  onTestFinished(worker.stop);
  await worker.admin('/admin/cluster/reconcile', { method: 'POST' });
  await expectSearchable(cluster, worker);
  await expectClashingMetricsFound(cluster, worker);
});
