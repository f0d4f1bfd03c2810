// Backends need a token to send OTLP. The web SDK has none, and is admitted under the rules of the RUM routes.

import type { MiddlewareHandler } from 'hono';
import type { Origin } from '../../documents/otlp/origin.ts';
import { admitSender } from '../../pipeline/admit.ts';
import type { Caller } from '../../pipeline/caller.ts';
import type { Settings } from '../../settings/settings.ts';
import type { AppContext, AppEnv } from '../context.ts';
import { type Authenticated, authenticate, authenticateBrowser, needsNoCredentials } from '../gates/auth.ts';
import { browserGate, isOriginAllowed } from '../gates/browser.ts';
import { credentialsOf } from '../gates/credentials.ts';
import { HttpError } from '../replies.ts';

export const isFromPage = (c: AppContext): boolean => c.req.header('origin') !== undefined;

/** Applies the CORS and origin checks to those OTLP requests that come from a browser. */
export const pageGate: MiddlewareHandler<AppEnv> = (c, next) => {
  if (!isFromPage(c) && c.req.method !== 'OPTIONS') return next();
  c.header('Access-Control-Expose-Headers', 'Retry-After');
  return browserGate(c, next);
};

export function tokenNeeded({ secretTokens, apiKeyAuth }: Settings): HttpError {
  const advice =
    secretTokens.length || apiKeyAuth
      ? 'Set OTEL_EXPORTER_OTLP_HEADERS="Authorization=Bearer%20<SECRET_TOKEN>"'
      : 'No token is set. Set one with `wrangler secret put SECRET_TOKEN`, and give it to the exporters';
  return new HttpError(401, `authentication failed: only the web SDK may send without a token. ${advice}`);
}

/** A caller without credentials is treated as anonymous here. Its body must later show that it is the web SDK. */
export function callerOf(c: AppContext): Promise<Authenticated> {
  const settings = c.get('settings');
  if (isFromPage(c)) return authenticateBrowser(c);
  if (needsNoCredentials(settings) || credentialsOf(c) || c.req.header('authorization')) return authenticate(c);
  // A site's own proxy may forward a browser's request without its `Origin` header.
  if (settings.rum.enabled && isOriginAllowed('', settings.rum)) return authenticateBrowser(c);
  throw tokenNeeded(settings);
}

/** Throws unless an anonymous caller may send events for this OTLP resource's service and agent. */
export function admitAnonymous(
  { sender: { fields } }: Origin,
  metadataBytes: number,
  caller: Caller,
  settings: Settings,
): void {
  const stop = admitSender(
    { service: fields.service?.name, agent: fields.agent?.name, metadataBytes },
    { caller, settings },
  );
  if (stop) throw new HttpError(stop.reason === 'not_allowed' ? 403 : 413, stop.message);
}
