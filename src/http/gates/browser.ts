// This middleware checks requests from web pages. Every reply gets its CORS headers, because the RUM agent takes a
// reply without them for a network failure and sends the same events again.
import type { MiddlewareHandler } from 'hono';
import { cutToCharacters, matchesGlob } from '../../platform/text.ts';
import type { Settings } from '../../settings/settings.ts';
import type { AppEnv } from '../context.ts';
import { HttpError } from '../replies.ts';

export const isOriginAllowed = (origin: string, { origins }: Settings['rum']): boolean =>
  origins.some((glob) => matchesGlob(origin.toLowerCase(), glob));

export const browserGate: MiddlewareHandler<AppEnv> = async (c, next) => {
  const origin = c.req.header('origin') ?? '';
  const { rum } = c.get('settings');
  const allowed = isOriginAllowed(origin, rum);
  c.header('Vary', 'Origin');
  if (allowed && origin) {
    c.header('Access-Control-Allow-Origin', origin);
    if (rum.allowCredentials) c.header('Access-Control-Allow-Credentials', 'true');
  }
  if (c.req.method === 'OPTIONS') {
    return c.body(null, 200, {
      'Access-Control-Allow-Methods': 'POST, OPTIONS',
      'Access-Control-Allow-Headers': [...rum.allowHeaders, 'Content-Type', 'Content-Encoding', 'Accept'].join(', '),
      'Access-Control-Max-Age': '3600',
      'Access-Control-Expose-Headers': 'Etag',
    });
  }
  if (!allowed) throw new HttpError(403, `forbidden request: origin: '${cutToCharacters(origin, 200)}' is not allowed`);
  if (!rum.enabled) throw new HttpError(403, 'forbidden request: RUM endpoint is disabled. Set RUM_ENABLED=true');
  await next();
};
