// Agents poll these routes for their central configuration.
import { Hono, type MiddlewareHandler } from 'hono';
import { appliedDocument } from '../../agent-config/applied.ts';
import { anonymousView, matchConfig } from '../../agent-config/match.ts';
import { AGENT_CONFIG_TTL_SECONDS, cachedConfigs, markApplied } from '../../agent-config/store.ts';
import type { AgentConfig, AgentConfigScope } from '../../api/agent-config.ts';
import { anonymousRefusal } from '../../pipeline/caller.ts';
import { newId } from '../../platform/ids.ts';
import { log, messageOf } from '../../platform/log.ts';
import { sendOwnDocuments } from '../../queue/producer.ts';
import type { AppContext, AppEnv } from '../context.ts';
import { type Authenticated, authenticate, authenticateBrowser, requirePrivilege } from '../gates/auth.ts';
import { browserGate } from '../gates/browser.ts';
import { jsonBody } from '../inputs.ts';
import { apmJson, HttpError } from '../replies.ts';

const NO_MATCH_ETAG = '-';

/** Agents take `max-age` as the time to their next poll. */
const slowPollsAfterErrors: MiddlewareHandler<AppEnv> = async (c, next) => {
  await next();
  if (c.error) c.header('Cache-Control', 'max-age=300, must-revalidate');
};

async function scopeAsked(c: AppContext): Promise<AgentConfigScope> {
  const { method } = c.req;
  if (method !== 'GET' && method !== 'POST') throw new HttpError(405, `method not supported: ${method}`);
  const asked =
    method === 'GET'
      ? { name: c.req.query('service.name'), environment: c.req.query('service.environment') }
      : ((await jsonBody(c)) as { service?: Record<string, unknown> } | null)?.service;
  if (typeof asked?.name !== 'string' || !asked.name) throw new HttpError(400, 'service.name is required');
  const environment = typeof asked.environment === 'string' ? asked.environment : '';
  return { service: asked.name, environment: environment || (c.get('settings').defaultEnvironment ?? '') };
}

/** Returns the etags that the agent already has. It accepts lists and weak etags, which a proxy may make of ours. */
function etagsHeld(c: AppContext): string[] {
  const held = c.req.header('if-none-match') ?? c.req.query('ifnonematch') ?? '';
  return held.split(',').map((etag) => etag.trim().replace(/^W\/|"/g, ''));
}

async function reportApplied(c: AppContext, config: AgentConfig): Promise<void> {
  const document = appliedDocument(config.etag, c.get('settings').namespace, Date.now());
  if (!document) return;
  try {
    await Promise.all([markApplied(c.env.DB, config), sendOwnDocuments(c.env, newId(), [document])]);
  } catch (error) {
    log.warn('agent_config_not_marked', { error: messageOf(error) });
  }
}

async function poll(c: AppContext, caller: Authenticated): Promise<Response> {
  const { rum } = c.get('settings');
  requirePrivilege(caller, 'config_agent:read');
  const scope = await scopeAsked(c);
  const refusal = caller.isAnonymous && anonymousRefusal(rum, scope.service);
  if (refusal) throw new HttpError(403, refusal);
  const configs = await cachedConfigs(c.env.DB);
  if (!configs) throw new HttpError(503, 'Agent configuration infrastructure is not ready. Please retry later.');

  const config = matchConfig(configs, scope);
  const etag = config?.etag ?? NO_MATCH_ETAG;
  const headers = {
    Etag: `"${etag}"`,
    'Cache-Control': `max-age=${AGENT_CONFIG_TTL_SECONDS}, must-revalidate`,
    'Access-Control-Expose-Headers': 'Etag',
  };
  const settings = config && (caller.isAnonymous ? anonymousView(config, rum.agents) : config.settings);
  if (etagsHeld(c).includes(etag)) {
    // A browser gets the etag of any matching agent configuration, but has applied it only if it got a setting from it.
    const isApplied = !caller.isAnonymous || Object.keys(settings ?? {}).length > 0;
    if (config && isApplied) c.executionCtx.waitUntil(reportApplied(c, config));
    return c.body(null, 304, headers);
  }
  // Compressing the reply would make its etag weak, and the Go agent drops a weak etag.
  return apmJson(c, settings ?? {}, 200, { ...headers, 'Content-Encoding': 'identity' });
}

export const agentConfigRoutes = new Hono<AppEnv>()
  .all('/config/v1/agents', slowPollsAfterErrors, async (c) => poll(c, await authenticate(c)))
  .all('/config/v1/rum/agents', slowPollsAfterErrors, browserGate, async (c) => poll(c, await authenticateBrowser(c)));
