// Writes everything that is derived from the source: src/generated and dist.
import { bundleWorker } from './bundle.ts';

await bundleWorker();
