import { Hono } from 'hono';
import { getPath } from 'hono/utils/url';
import type { Env } from '../platform/env.ts';
import { log, messageOf } from '../platform/log.ts';
import { lacksMigration, MISSING_MIGRATION_ADVICE } from '../platform/migrations.ts';
import { settingsOf } from '../settings/settings.ts';
import type { AppEnv } from './context.ts';
import { adminGate } from './gates/admin.ts';
import { answerMisdirected } from './otlp/misdirected.ts';
import { failureReply } from './otlp/replies.ts';
import { otlpRouteOf, otlpRoutes } from './otlp/routes.ts';
import { apmJson, HttpError } from './replies.ts';
import { agentConfigAdminRoutes } from './routes/admin-agent-config.ts';
import { agentConfigRoutes } from './routes/agent-config.ts';
import { clusterRoutes } from './routes/cluster.ts';
import { consoleRoutes } from './routes/console.ts';
import { eventRoutes } from './routes/events.ts';
import { healthRoutes } from './routes/health.ts';
import { intakeRoutes, RUM_EVENTS_PATH } from './routes/intake.ts';
import { parkedRoutes } from './routes/parked.ts';
import { serverInfoRoutes } from './routes/server-info.ts';
import { sourceMapRoutes } from './routes/sourcemaps.ts';
import { statusRoutes } from './routes/status.ts';

function routedPath(request: Request, env: Env | undefined): string {
  const path = getPath(request);
  return env && path === settingsOf(env).rum.extraPath ? RUM_EVENTS_PATH : (otlpRouteOf(path) ?? path);
}

export const app = new Hono<AppEnv>({ getPath: (request, options) => routedPath(request, options?.env) });

app.use(async (c, next) => {
  c.header('X-Content-Type-Options', 'nosniff');
  c.set('settings', settingsOf(c.env));
  await next();
});
app.use(answerMisdirected);
app.use('/admin/*', adminGate);

for (const routes of [
  serverInfoRoutes,
  intakeRoutes,
  otlpRoutes,
  agentConfigRoutes,
  statusRoutes,
  sourceMapRoutes,
  eventRoutes,
  parkedRoutes,
  clusterRoutes,
  agentConfigAdminRoutes,
  healthRoutes,
  consoleRoutes,
]) {
  app.route('/', routes);
}

app.notFound((c) => apmJson(c, { error: '404 page not found' }, 404));

const explain = (error: Error): string =>
  lacksMigration(error) ? MISSING_MIGRATION_ADVICE : "internal error; the Worker's log has the cause";

app.onError((error, c) => {
  if (!(error instanceof HttpError)) log.error('request_failed', { path: c.req.path, error: messageOf(error) });
  const failure = error instanceof HttpError ? error : new HttpError(500, explain(error));
  if (otlpRouteOf(c.req.path)) return failureReply(c, failure);
  return apmJson(c, { error: failure.message }, failure.status, failure.headers);
});
