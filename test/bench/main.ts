import { readFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { resolve } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { Option, program } from 'commander';
import { benchFleet } from './fleet.ts';
import { benchBatchSizes, benchBodySizes, benchIsolate } from './memory.ts';
import { benchCeiling, benchQuiet } from './objects.ts';
import { benchProfile } from './profile.ts';
import { benchSampling } from './sampling.ts';
import { benchSourceMaps } from './sourcemaps.ts';
import { generateMap } from './sourcemaps-input.ts';
import { benchStartUp } from './start-up.ts';
import { benchThroughput } from './throughput.ts';
import { allWorkloads } from './workloads.ts';

const PARTS = {
  throughput: () => benchThroughput(workloads, { ...options, map }),
  profile: () => benchProfile(workloads),
  quiet: benchQuiet,
  ceiling: benchCeiling,
  sampling: benchSampling,
  bodies: () => benchBodySizes(options),
  batches: () => benchBatchSizes(options),
  isolate: () => benchIsolate(options),
  fleet: () =>
    benchFleet(
      options,
      everyWorkload.find(({ name }) => name === 'page loads'),
    ),
  'start-up': () => benchStartUp(options),
  sourcemaps: benchSourceMaps,
};

const options = program
  .name('npm run bench --')
  .description('Measures the Worker in real workerd. Needs Linux, for /proc.')
  .option('--corpus <file>', 'also replay this capture: one NDJSON body, gzipped or not')
  .option('--peer <path>', 'a server to compare with, which takes --port and ELASTICSEARCH_URL', (path) =>
    resolve(path),
  )
  .addOption(new Option('--only <parts...>', 'run these parts').choices(Object.keys(PARTS)).default(Object.keys(PARTS)))
  .option('--workload <pattern>', 'only the workloads whose name matches', (text) => new RegExp(text, 'i'), /./)
  .option('--runs <count>', 'measured runs of each', Number, 5)
  .option('--seed <seed>', 'of the generated workloads', '1')
  .parse()
  .opts();

function readCapture(path) {
  const bytes = readFileSync(path);
  return (bytes[0] === 0x1f ? gunzipSync(bytes) : bytes).toString();
}

const { bytes: map, positions } = await generateMap(1, 200);
const capture = options.corpus && readCapture(options.corpus);
const everyWorkload = allWorkloads(options.seed, positions, capture);
const workloads = everyWorkload.filter(({ name }) => options.workload.test(name));

console.log(`${cpus().length} × ${cpus()[0].model}`);
for (const part of options.only) await PARTS[part]();
