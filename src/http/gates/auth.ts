// This module authenticates agents and upload scripts. Wrong credentials never fall back to anonymous access.

import type { MiddlewareHandler } from 'hono';
import { isKnownApiKey, PRIVILEGES, type Privilege, privilegesOfApiKey } from '../../cluster/api-keys.ts';
import { type ClusterClient, createClusterClient } from '../../cluster/client.ts';
import { ANONYMOUS, type Caller, TRUSTED } from '../../pipeline/caller.ts';
import type { Settings } from '../../settings/settings.ts';
import type { AppContext, AppEnv } from '../context.ts';
import { HttpError, RETRY_AFTER_SECONDS } from '../replies.ts';
import { holdsAdminToken } from './admin.ts';
import { credentialsOf, isAmongTokens } from './credentials.ts';
import { isFromThisComputer, refuseOtherOrigins, refuseOtherSites } from './open-access.ts';
import { limitByAddress } from './rate-limit.ts';

export interface Authenticated extends Caller {
  privileges: readonly Privilege[];
}

const WITH_TOKEN: Authenticated = { ...TRUSTED, privileges: PRIVILEGES };
const WITHOUT_CREDENTIALS: Authenticated = { ...ANONYMOUS, privileges: ['event:write', 'config_agent:read'] };
const EXPECTED = "expected 'Authorization: Bearer secret_token' or 'Authorization: ApiKey base64(API key ID:API key)'";

const failure = (detail?: string): HttpError =>
  new HttpError(401, detail ? `authentication failed: ${detail}` : 'authentication failed');

const canCheckCredentials = ({ secretTokens, apiKeyAuth }: Settings): boolean => secretTokens.length > 0 || apiKeyAuth;

/** Returns true if anyone may call the agents' routes without credentials. */
export const needsNoCredentials = (settings: Settings): boolean =>
  settings.allowUnauthenticated && !canCheckCredentials(settings);

function checkApiKeyForm(credential: string): void {
  if (!/^[A-Za-z0-9+/]+={0,2}$/.test(credential)) {
    throw failure('improperly encoded ApiKey credentials: expected base64(ID:APIKey): not base64');
  }
  if (!Buffer.from(credential, 'base64').includes(':')) {
    throw failure('improperly formatted ApiKey credentials: expected base64(ID:APIKey)');
  }
}

/**
 * Without a usable ELASTICSEARCH_URL, API keys are checked as in an outage: a key that was valid lately is accepted.
 */
const noCluster: ClusterClient = async () => ({ status: 0, ok: false, body: undefined, problem: 'no cluster is set' });

async function apiKeyCaller(c: AppContext, credential: string): Promise<Authenticated> {
  const { apiKeyAuth, clusterUrl } = c.get('settings');
  if (!apiKeyAuth) throw failure('API keys are not enabled. Set API_KEY_AUTH=true');
  checkApiKeyForm(credential);
  // Checking an unknown API key costs the cluster a call, so such requests are rate limited.
  if (!isKnownApiKey(credential)) await limitByAddress(c);
  const client = clusterUrl ? createClusterClient({ url: clusterUrl }, c.env) : noCluster;
  const privileges = await privilegesOfApiKey(client, c.env.DB, credential);
  if (!privileges) {
    throw new HttpError(503, 'service unavailable: the cluster could not check the API key', {
      'Retry-After': String(RETRY_AFTER_SECONDS),
    });
  }
  if (!privileges.length) throw failure();
  return { ...TRUSTED, privileges };
}

/** Authenticates the caller of a route that takes no anonymous callers, or throws a 401. */
export async function authenticate(c: AppContext): Promise<Authenticated> {
  const settings = c.get('settings');
  if (needsNoCredentials(settings)) {
    refuseOtherSites(c);
    return WITH_TOKEN;
  }
  if (!canCheckCredentials(settings)) {
    throw failure('no token is set. Set one with `wrangler secret put SECRET_TOKEN`, and give it to the agents');
  }
  const credentials = credentialsOf(c);
  if (!credentials) throw failure(`missing or improperly formatted Authorization header: ${EXPECTED}`);
  if (credentials.scheme === 'ApiKey') return apiKeyCaller(c, credentials.value);
  if (credentials.scheme !== 'Bearer') {
    // The error quotes the Authorization scheme only if it is short, as a long one may be a token sent with no scheme.
    const scheme = /^[a-z]{1,10}$/i.test(credentials.scheme) ? credentials.scheme : 'scheme';
    throw failure(`unknown Authentication header ${scheme}: ${EXPECTED}`);
  }
  if (!isAmongTokens(credentials.value, settings.secretTokens)) throw failure();
  return WITH_TOKEN;
}

/** Authenticates the caller of a RUM route, where a caller without credentials is anonymous and rate limited. */
export async function authenticateBrowser(c: AppContext): Promise<Authenticated> {
  if (credentialsOf(c) && canCheckCredentials(c.get('settings'))) return authenticate(c);
  await limitByAddress(c);
  return WITHOUT_CREDENTIALS;
}

export function requirePrivilege(caller: Authenticated, privilege: Privilege): void {
  if (caller.privileges.includes(privilege)) return;
  throw new HttpError(403, `unauthorized: API Key not permitted action "${privilege}"`);
}

/** Source maps are managed with the secret token, the admin token, or an API key that has `sourcemap:write`. */
export const sourceMapGate: MiddlewareHandler<AppEnv> = async (c, next) => {
  refuseOtherOrigins(c);
  if (holdsAdminToken(c)) return next();
  const settings = c.get('settings');
  if (settings.isLocalRun && needsNoCredentials(settings) && !isFromThisComputer(c))
    throw failure("source maps need 'Authorization: Bearer <ADMIN_TOKEN>' under this host name, and with --host");
  requirePrivilege(await authenticate(c), 'sourcemap:write');
  await next();
};
