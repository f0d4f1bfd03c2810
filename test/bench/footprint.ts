// The size of queue messages, and of the Worker's bundle and start.
import { readdirSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { inPackage } from '../../src/cli/package-root.ts';
import { startWorker } from '../support/worker.ts';
import { median, rounded, sendAll } from './load.ts';
import { cpuMilliseconds, workerdOf } from './servers.ts';

const REQUESTS = 20;
const QUEUE_DRAINS_MS = 3000;
/** Takes the consumer's place, and tells the size of each message. */
const MEASURING_CONSUMER = `
  import worker from './worker.js';
  export * from './worker.js';
  export default { ...worker, queue: ({ messages }) => messages.forEach(({ body }) => console.log(body.byteLength)) };`;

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
  const [ours, none] = [[], []];
  for (let run = 0; run < runs * 3; run++) {
    ours.push(await cpuToFirstReply({}));
    none.push(await cpuToFirstReply(empty));
  }
  const bundle = gzipSync(Buffer.concat(builtFiles().map((name) => readFileSync(inPackage('dist', name)))));
  console.log(
    `Start-up: workerd's CPU time up to the first reply, less that with an empty Worker, over ${ours.length} starts.`,
  );
  console.table([
    {
      'median ms': rounded(median(ours) - median(none)),
      'fastest ms': rounded(Math.min(...ours) - Math.min(...none)),
      'bundle KB gzipped': rounded(bundle.length / 1000),
    },
  ]);
}
