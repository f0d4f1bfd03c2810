import { Hono } from 'hono';
import type { AppEnv } from '../context.ts';

export const sourceMapRoutes = new Hono<AppEnv>();
