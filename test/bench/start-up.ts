// The size of the Worker's bundle, and the time that it takes to start.
import { readdirSync, readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { inPackage } from '../../src/tools/local/package-root.ts';
import { startWorker } from '../support/worker.ts';
import { median, rounded } from './load.ts';
import { cpuMilliseconds, newestWorkerd } from './servers.ts';

const builtFiles = () => readdirSync(inPackage('dist')).filter((name) => /^worker\.js$|\.wasm$/.test(name));

export async function benchStartUp({ runs }) {
  const empty = {
    modules: [
      {
        type: 'ESModule',
        path: inPackage('dist/empty.js'),
        contents:
          'export class Ledger {}; export class RollupShard {}; export class VerdictShard {}; export default { fetch: () => new Response() };',
      },
    ],
  };
  const packaged = {
    modules: builtFiles().map((name) => ({
      type: name.endsWith('.js') ? 'ESModule' : 'CompiledWasm',
      path: inPackage('dist', name),
    })),
  };
  async function cpuToFirstReply(overrides) {
    const worker = await startWorker({}, { overrides });
    await worker.call('/');
    const milliseconds = cpuMilliseconds(newestWorkerd());
    await worker.stop();
    return milliseconds;
  }
  const [ours, none] = [[], []];
  for (let run = 0; run < runs * 3; run++) {
    ours.push(await cpuToFirstReply(packaged));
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
