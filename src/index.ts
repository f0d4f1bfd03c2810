import { runCron } from './cron.ts';
import { consume } from './delivery/consumer.ts';
import { app } from './http/app.ts';
import type { Env } from './platform/env.ts';

export { Ledger } from './ledger/ledger.ts';
export { RollupShard } from './rollups/shard.ts';
export { VerdictShard } from './sampling/shard.ts';

export default { fetch: app.fetch, queue: consume, scheduled: runCron } satisfies ExportedHandler<Env>;
