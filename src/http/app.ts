import { Hono } from 'hono';
import { log, messageOf } from '../log.ts';
import { SettingsError, settingsOf } from '../settings.ts';
import type { AppEnv } from './context.ts';
import { adminGate } from './gates/admin.ts';
import { apmJson, HttpError } from './replies.ts';
import { clusterRoutes } from './routes/cluster.ts';
import { sourceMapRoutes } from './routes/sourcemaps.ts';

export const app = new Hono<AppEnv>();

app.use(async (c, next) => {
  c.header('X-Content-Type-Options', 'nosniff');
  c.set('settings', settingsOf(c.env));
  await next();
});
app.use('/admin/*', adminGate);

app.route('/', sourceMapRoutes);
app.route('/', clusterRoutes);

app.notFound((c) => apmJson(c, { error: '404 page not found' }, 404));

app.onError((error, c) => {
  if (error instanceof HttpError) return apmJson(c, { error: error.message }, error.status, error.headers);
  log.error('request_failed', { path: c.req.path, error: messageOf(error) });
  return apmJson(c, { error: error instanceof SettingsError ? error.message : 'internal error' }, 500);
});
