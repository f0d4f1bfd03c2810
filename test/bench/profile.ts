// Where the Worker's isolate spends its time.
import { cpuProfileDuring } from './inspector.ts';
import { deliverAll, rounded, startCountingSink } from './load.ts';
import { startOurs } from './servers.ts';

const SHOWN_FUNCTIONS = 25;

export async function benchProfile(workloads) {
  const sink = await startCountingSink();
  for (const workload of workloads.filter(({ isMapped }) => !isMapped)) {
    const server = await startOurs(sink, { ...workload, inspectorPort: 0 });
    const run = () => deliverAll(server, sink, workload);
    await run();
    const { nodes } = await cpuProfileDuring(server, run);
    await server.stop();
    const hits = new Map();
    for (const { callFrame, hitCount } of nodes)
      hits.set(callFrame.functionName, (hits.get(callFrame.functionName) ?? 0) + hitCount);
    hits.delete('(idle)');
    const total = [...hits.values()].reduce((sum, count) => sum + count, 0);
    const top = [...hits].sort((a, b) => b[1] - a[1]).slice(0, SHOWN_FUNCTIONS);
    console.log(`Profile of ${workload.name}: self time. JSON.parse and JSON.stringify count towards their callers.`);
    console.log(
      top.map(([name, count]) => `${name || '(anonymous)'} ${rounded((100 * count) / total, 1)}%`).join(', '),
    );
  }
  await sink.stop();
}
