// Elasticsearch 8 is in sdks.test.ts, which has one running anyway.
import { onTestFinished, test } from 'vitest';
import { sharedCluster } from '../../support/clusters/shared.ts';
import { startWorker } from '../../support/worker.ts';
import { untilWritable } from '../cluster/delivered.ts';
import { expectClashingMetricsFound, expectSearchable } from './searchable.ts';

test.each(['elasticsearch-7', 'opensearch-2'])('%s indexes every field of OTLP’s documents', async (distribution) => {
  const cluster = await sharedCluster(distribution);
  const worker = await startWorker(cluster.workerSettings);
  onTestFinished(worker.stop);
  await untilWritable(worker);
  await expectSearchable(cluster, worker);
  await expectClashingMetricsFound(cluster, worker);
});
