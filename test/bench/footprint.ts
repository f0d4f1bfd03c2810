// What a request costs besides CPU: memory as bodies grow, queue messages, and the Worker's start.
import { readdirSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { inPackage } from '../../src/cli/package-root.ts';
import { startWorker } from '../support/worker.ts';
import { peakHeapDuring } from './heap.ts';
import { eventsPerCpuSecond, median, rounded, sendAll, startCountingSink } from './load.ts';
import { cpuMilliseconds, startOurs, workerdOf } from './servers.ts';
import { backendWorkload } from './workloads.ts';

const REQUESTS = 20;
const QUEUE_DRAINS_MS = 3000;
/** Takes the consumer's place, and tells the size of each message. */
const MEASURING_CONSUMER = `
  import worker from './worker.js';
  export * from './worker.js';
  export default { ...worker, queue: ({ messages }) => messages.forEach(({ body }) => console.log(body.byteLength)) };`;

export async function benchBodySizes({ seed, runs }) {
  const sink = await startCountingSink();
  const rows = {};
  for (const events of [1000, 10_000, 100_000]) {
    const workload = backendWorkload('backend', seed, events, 100_000 / events, 1);
    const server = await startOurs(sink);
    const rates = [];
    for (let round = 0; round <= runs; round++) rates.push(await eventsPerCpuSecond(server, sink, workload));
    await server.stop();
    const worker = await startWorker({ ELASTICSEARCH_URL: sink.url, CLUSTER_SETUP: 'off' }, { inspectorPort: 0 });
    const delivered = sink.events + 100_000;
    const peak = await peakHeapDuring(worker, async () => {
      for (let request = 0; request < workload.requests; request++) await sendAll(worker, { ...workload, requests: 1 });
      while (sink.events < delivered) await sleep(20);
    });
    await worker.stop();
    rows[`${events} events a body`] = {
      'body MB': rounded((workload.bytesPerEvent * events) / 1e6),
      'CPU µs/event': rounded(1e6 / median(rates.slice(1)), 1),
      'extra MB': rounded(peak / 1e6),
    };
  }
  await sink.stop();
  console.log(
    '100,000 backend events in bodies of three sizes. Memory is that of intake and consumer together, garbage included.',
  );
  console.table(rows);
}

const builtFiles = () => readdirSync(inPackage('dist')).filter((name) => /\.(js|wasm)$/.test(name));

export async function benchMessages(workloads) {
  const modules = [
    { type: 'ESModule', path: inPackage('dist/measuring.js'), contents: MEASURING_CONSUMER },
    ...builtFiles().map((name) => ({
      type: name.endsWith('.js') ? 'ESModule' : 'CompiledWasm',
      path: inPackage('dist', name),
    })),
  ];
  const rows = {};
  for (const workload of workloads.filter(({ name }) => !name.includes('error'))) {
    const worker = await startWorker({}, { overrides: { modules } });
    await sendAll(worker, { ...workload, requests: REQUESTS });
    await sleep(QUEUE_DRAINS_MS);
    await worker.stop();
    const sizes = worker.logs.map(Number).sort((a, b) => b - a);
    // Each request ends in a message with what is left.
    const filled = sizes.slice(0, -REQUESTS);
    rows[workload.name] = {
      'messages/request': sizes.length / REQUESTS,
      'median bytes': median(filled.length ? filled : sizes),
      'most bytes': sizes[0],
    };
  }
  console.log('Queue messages. Where a request makes several, the median leaves out its last.');
  console.table(rows);
}

export async function benchStartUp({ runs }) {
  const empty = {
    modules: [
      {
        type: 'ESModule',
        path: inPackage('dist/empty.js'),
        contents:
          'export class Ledger {}; export class RollupShard {}; export default { fetch: () => new Response() };',
      },
    ],
  };
  async function cpuToFirstReply(overrides) {
    const worker = await startWorker({}, { overrides });
    await worker.call('/');
    const milliseconds = cpuMilliseconds(workerdOf(process.pid));
    await worker.stop();
    return milliseconds;
  }
  const differences = [];
  for (let run = 0; run <= runs * 2; run++)
    differences.push((await cpuToFirstReply({})) - (await cpuToFirstReply(empty)));
  const bundle = gzipSync(Buffer.concat(builtFiles().map((name) => readFileSync(inPackage('dist', name)))));
  console.log("Start-up: workerd's CPU time up to the first reply, less that with an empty Worker.");
  console.table([{ 'CPU ms': rounded(median(differences)), 'bundle KB gzipped': rounded(bundle.length / 1000) }]);
}
