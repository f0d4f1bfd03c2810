// Serves baseline-worker.ts with the bindings of the real Worker.
import { parseArgs } from 'node:util';
import { startWorker } from '../support/worker.ts';
import { buildWorker } from './build-worker.ts';

const { port, state } = parseArgs({ options: { port: { type: 'string' }, state: { type: 'string' } } }).values;
const { BASELINE, ELASTICSEARCH_URL } = process.env;
await startWorker(
  { BASELINE, ELASTICSEARCH_URL },
  { port: Number(port), state, overrides: await buildWorker('baseline-worker.ts', state) },
);
