// Writes everything that is derived from the source: src/generated and dist.
import { bundleWorker } from './bundle.ts';
import { bundleConsole } from './console.ts';
import { generateFromSchemas } from './schemas.ts';

await generateFromSchemas();
await bundleConsole();
await bundleWorker();
