// Upload time, memory and lookups for source maps of several sizes, in real workerd with local D1 and R2.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fieldsOf, formOf } from '../sourcemaps/fixtures.ts';
import { SECRET_TOKEN, startWorker } from '../support/worker.ts';
import { buildWorker } from './build-worker.ts';
import { heapDuring, NO_GARBAGE, underFlags } from './inspector.ts';
import { median, rounded } from './load.ts';
import { generateMap } from './sourcemaps-input.ts';

const MEGABYTES = [1, 10, 40, 80];
const FRAMES = 20;
const COLD_STARTS = 5;
const WARM_REQUESTS = 20_000;

async function upload(worker, service, bytes) {
  const body = formOf({ sourcemap: bytes, ...fieldsOf(service, '1', `/${service}.js`) });
  const start = performance.now();
  const response = await worker.call('/assets/v1/sourcemaps', SECRET_TOKEN, { method: 'POST', body });
  if (!response.ok) throw new Error(await response.text());
  return (performance.now() - start) / 1000;
}

async function benchSize(megabytes, inNewIsolate) {
  const service = `app-${megabytes}`;
  const { bytes, positions } = await generateMap(megabytes, FRAMES);
  const measure = async (worker, asked, times = 1) =>
    (
      await worker.call('/measure', undefined, {
        method: 'POST',
        body: JSON.stringify({ service, positions: asked, times }),
      })
    ).json();

  const seconds = await inNewIsolate((worker) => upload(worker, service, bytes));
  const memory = await inNewIsolate(
    (worker) => heapDuring(worker, () => upload(worker, `${service}-again`, bytes)),
    NO_GARBAGE,
  );
  const cold = [];
  for (let run = 0; run < COLD_STARTS; run++) {
    cold.push(await inNewIsolate((worker) => measure(worker, [positions[run * (FRAMES / COLD_STARTS)]])));
  }
  const [coldError, warm] = await inNewIsolate(async (worker) => [
    await measure(worker, positions),
    await measure(worker, positions, WARM_REQUESTS),
  ]);
  return {
    'map MB': rounded(bytes.length / 1e6, 1),
    'upload s': rounded(seconds, 2),
    'extra MB': rounded((memory.peak - memory.before) / 1e6, 1),
    'cold frame ms': rounded(median(cold.map((run) => run.milliseconds))),
    'cold frame KB': rounded(Math.max(...cold.map((run) => run.bytes)) / 1000),
    'cold error ms': rounded(coldError.milliseconds),
    'cold error KB': rounded(coldError.bytes / 1000),
    'warm error µs': rounded(warm.milliseconds * 1000, 1),
    'warm KB': warm.bytes / 1000,
  };
}

export async function benchSourceMaps() {
  const state = mkdtempSync(join(tmpdir(), 'apm-edge-maps-'));
  try {
    const overrides = await buildWorker('sourcemaps-worker.ts', state);
    const inNewIsolate = (work, flags = '') =>
      underFlags(flags, () => startWorker({}, { state, overrides, inspectorPort: 0 }), work);
    const rows = [];
    for (const megabytes of MEGABYTES) rows.push(await benchSize(megabytes, inNewIsolate));
    console.log(
      `Source maps. Cold is a new isolate: the median time and the most bytes of ${COLD_STARTS} single frames, and one error.`,
      `An error has ${FRAMES} frames from all over the map.`,
    );
    console.table(rows);
  } finally {
    rmSync(state, { recursive: true });
  }
}
