import { DurableObject } from 'cloudflare:workers';
import type { Env } from './env.ts';
import { app } from './http/app.ts';

export class Ledger extends DurableObject {}
export class RollupShard extends DurableObject {}

export default { fetch: app.fetch } satisfies ExportedHandler<Env>;
