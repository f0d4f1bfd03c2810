import type { MiddlewareHandler } from 'hono';
import { isAdminOpen } from '../../settings/access.ts';
import type { AppContext, AppEnv } from '../context.ts';
import { HttpError } from '../replies.ts';
import { credentialsOf, isAmongTokens } from './credentials.ts';
import { isFromThisComputer, refuseOtherOrigins } from './open-access.ts';

/**
 * The read-only token may GET these paths, which show counts and state but no stored document and no source code. A new
 * route is closed to that token until it is listed here.
 */
const READ_ONLY_PATHS =
  /^\/admin\/(status|status\/history|metrics|health|cluster|parked|sourcemaps|sourcemaps\/misses|agent-config)$/;

function holdsOneOf(c: AppContext, tokens: string[]): boolean {
  const credentials = credentialsOf(c);
  return credentials?.scheme === 'Bearer' && isAmongTokens(credentials.value, tokens);
}

export const holdsAdminToken = (c: AppContext): boolean => holdsOneOf(c, c.get('settings').adminTokens);

const isOpen = (c: AppContext): boolean => isAdminOpen(c.get('settings')) && isFromThisComputer(c);

function requireReadOnlyCall(c: AppContext): void {
  // This header tells the console to hide the actions that the read-only token cannot take.
  c.header('Apm-Edge-Access', 'read-only');
  if (c.req.method !== 'GET' && c.req.method !== 'HEAD')
    throw new HttpError(403, 'forbidden request: the read-only token changes nothing. Use ADMIN_TOKEN');
  if (!READ_ONLY_PATHS.test(c.req.path))
    throw new HttpError(
      403,
      'forbidden request: the read-only token sees no documents or source code. Use ADMIN_TOKEN',
    );
}

function requireAdmin(c: AppContext): void {
  if (holdsAdminToken(c) || isOpen(c)) return;
  const detail = c.get('settings').adminTokens.length
    ? "expected 'Authorization: Bearer <ADMIN_TOKEN>'"
    : 'no admin token is set. Set one with `wrangler secret put ADMIN_TOKEN`';
  throw new HttpError(401, `authentication failed: ${detail}`);
}

export const adminGate: MiddlewareHandler<AppEnv> = async (c, next) => {
  c.header('Cache-Control', 'no-store');
  refuseOtherOrigins(c);
  if (holdsOneOf(c, c.get('settings').readOnlyTokens)) requireReadOnlyCall(c);
  else requireAdmin(c);
  await next();
};
