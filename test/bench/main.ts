import { readFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { resolve } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { Option, program } from 'commander';
import { benchMessages, benchStartUp } from './footprint.ts';
import { benchBodySizes, benchFullBatch } from './memory.ts';
import { benchProfile } from './profile.ts';
import { benchSourceMaps } from './sourcemaps.ts';
import { generateMap } from './sourcemaps-input.ts';
import { benchThroughput } from './throughput.ts';
import { capturedWorkload, generatedWorkloads } from './workloads.ts';

const PARTS = ['throughput', 'profile', 'bodies', 'batch', 'messages', 'start-up', 'sourcemaps'];

const options = program
  .name('npm run bench --')
  .description('Measures the built Worker in real workerd. Needs Linux, for /proc.')
  .option('--corpus <file>', 'also replay this capture: one NDJSON body, gzipped or not')
  .option('--peer <path>', 'a server to compare with, which takes --port and ELASTICSEARCH_URL', (path) =>
    resolve(path),
  )
  .addOption(new Option('--only <parts...>', 'run these parts').choices(PARTS).default(PARTS))
  .option('--workload <text>', 'only the workloads whose name has this', '')
  .option('--runs <count>', 'measured runs of each', Number, 5)
  .option('--seed <seed>', 'of the generated workloads', '1')
  .parse()
  .opts();

const { bytes: map, positions } = await generateMap(1, 200);
const all = generatedWorkloads(options.seed, positions);
if (options.corpus) {
  const bytes = readFileSync(options.corpus);
  all.splice(1, 0, capturedWorkload((bytes[0] === 0x1f ? gunzipSync(bytes) : bytes).toString()));
}
const workloads = all.filter(({ name }) => name.includes(options.workload));

const run = {
  throughput: () => benchThroughput(workloads, { ...options, map }),
  profile: () => benchProfile(workloads),
  bodies: () => benchBodySizes(options),
  batch: () => benchFullBatch(options),
  messages: () => benchMessages(workloads),
  'start-up': () => benchStartUp(options),
  sourcemaps: benchSourceMaps,
};
console.log(`${cpus().length} × ${cpus()[0].model}`);
for (const part of options.only) await run[part]();
