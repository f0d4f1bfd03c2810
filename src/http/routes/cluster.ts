import { Hono } from 'hono';
import type { AppEnv } from '../context.ts';

export const clusterRoutes = new Hono<AppEnv>();
