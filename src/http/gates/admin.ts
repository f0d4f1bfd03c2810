import type { MiddlewareHandler } from 'hono';
import type { Settings } from '../../settings.ts';
import type { AppContext, AppEnv } from '../context.ts';
import { HttpError } from '../replies.ts';
import { credentialsOf, isAmongTokens } from './credentials.ts';

const LOOPBACK = /^(localhost|127(\.\d+){3}|\[::1\])$/;

/** A page on another site can make a browser send these requests, and in open mode no token would stop it. */
export function refuseOtherOrigins(c: AppContext): void {
  const origin = c.req.header('origin');
  const isOwn = origin ? origin === new URL(c.req.url).origin : c.req.header('sec-fetch-site') !== 'cross-site';
  if (!isOwn) throw new HttpError(403, 'forbidden request: this route does not take requests from other origins');
}

export function holdsAdminToken(c: AppContext): boolean {
  const credentials = credentialsOf(c);
  return credentials?.scheme === 'Bearer' && isAmongTokens(credentials.value, c.var.settings.adminTokens);
}

/** Only under a loopback name, or a site could reach a local server by pointing its own name at 127.0.0.1. */
function isOpen(settings: Settings, url: string): boolean {
  return settings.allowUnauthenticated && !settings.secretTokens.length && LOOPBACK.test(new URL(url).hostname);
}

export const adminGate: MiddlewareHandler<AppEnv> = async (c, next) => {
  const { settings } = c.var;
  c.header('Cache-Control', 'no-store');
  refuseOtherOrigins(c);
  if (settings.adminTokens.length) {
    if (!holdsAdminToken(c)) {
      throw new HttpError(401, "authentication failed: expected 'Authorization: Bearer <ADMIN_TOKEN>'");
    }
  } else if (!isOpen(settings, c.req.url)) {
    throw new HttpError(
      401,
      'authentication failed: no admin token is set. Set one with `wrangler secret put ADMIN_TOKEN`',
    );
  }
  await next();
};
