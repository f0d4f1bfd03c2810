// Elasticsearch 8 is in sdks.test.ts, which has one running anyway.
import { onTestFinished, test } from 'vitest';
import { startCluster } from '../../support/clusters/real-cluster.ts';
import { startWorker } from '../../support/worker.ts';
import { expectSearchable } from './searchable.ts';

test.each(['elasticsearch-7', 'opensearch-2'])('%s indexes every field of OTLP’s documents', async (distribution) => {
  const cluster = await startCluster({ distribution });
  onTestFinished(cluster.stop);
  const worker = await startWorker(cluster.workerSettings);
  onTestFinished(worker.stop);
  await worker.admin('/admin/cluster/reconcile', { method: 'POST' });
  await expectSearchable(cluster, worker);
});
