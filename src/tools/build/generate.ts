// This script writes everything that is derived from the source: src/generated and dist.

import { bundlePackage } from './bundle.ts';
import { bundleConsole } from './console.ts';
import { generateMigrationNames } from './migration-names.ts';
import { generateProtobuf } from './protobuf.ts';
import { generateFromSchemas } from './schemas.ts';
import { generateVersion } from './version.ts';

generateMigrationNames();
generateVersion();
await generateProtobuf();
await generateFromSchemas();
await bundlePackage(await bundleConsole());
