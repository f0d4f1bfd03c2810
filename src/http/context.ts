import type { Context } from 'hono';
import type { Env } from '../platform/env.ts';
import type { Settings } from '../settings/settings.ts';

export interface AppEnv {
  Bindings: Env;
  Variables: { settings: Settings; clientAddress?: string };
}

export type AppContext = Context<AppEnv>;
