// Writes everything that is derived from the source: src/generated and dist.
import { bundleWorker } from './bundle.ts';
import { generateFromSchemas } from './schemas.ts';

await generateFromSchemas();
await bundleWorker();
