// Where the Worker's own isolate spends its time. Local stand-ins for Queues and the rate limit run outside it.
import { tmpdir } from 'node:os';
import { startWorker } from '../support/worker.ts';
import { buildWorker } from './build-worker.ts';
import { cpuProfileDuring } from './inspector.ts';
import { eventsPerCpuSecond, rounded, startCountingSink } from './load.ts';

const SHOWN_FUNCTIONS = 10;

export async function benchProfile(workloads) {
  // Built without minifying, for the names.
  const overrides = await buildWorker('../../src/index.ts', tmpdir());
  const sink = await startCountingSink();
  for (const workload of workloads.filter(({ name }) => !name.includes('error'))) {
    const worker = await startWorker(
      { ELASTICSEARCH_URL: sink.url, CLUSTER_SETUP: 'off' },
      { overrides, inspectorPort: 0 },
    );
    const run = () => eventsPerCpuSecond({ name: 'apm-edge', url: worker.url, cpuSeconds: () => 0 }, sink, workload);
    await run();
    const { nodes } = await cpuProfileDuring(worker, run);
    await worker.stop();
    const hits = new Map();
    for (const { callFrame, hitCount } of nodes)
      hits.set(callFrame.functionName, (hits.get(callFrame.functionName) ?? 0) + hitCount);
    hits.delete('(idle)');
    const total = [...hits.values()].reduce((sum, count) => sum + count, 0);
    const top = [...hits].sort((a, b) => b[1] - a[1]).slice(0, SHOWN_FUNCTIONS);
    console.log(`Profile of ${workload.name}: self time. JSON.parse and JSON.stringify count towards their callers.`);
    console.table(
      top.map(([name, count]) => ({ function: name || '(anonymous)', '%': rounded((100 * count) / total, 1) })),
    );
  }
  await sink.stop();
}
