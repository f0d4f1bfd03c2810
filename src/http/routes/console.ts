import { Hono } from 'hono';
import type { AppEnv } from '../context.ts';

export const consoleRoutes = new Hono<AppEnv>();
