// While no token is set, only the request's `Host` and `Origin` keep other sites' pages out of a local server. A site
// can point its own name at this computer (DNS rebinding), so access is open only under names that no site can own.
import { isHostAlias, isLoopback } from '../../platform/loopback.ts';
import type { AppContext } from '../context.ts';
import { HttpError } from '../replies.ts';

/** This matches an IP address, a name without a dot, and a name in a domain that is reserved for private use. */
const PRIVATE_NAME = /^[\d.]+$|^[^.]+$|\.(local|internal|home\.arpa)$/;

/** The `Host` header is checked as well as the URL, because Miniflare lets a request's headers replace its URL. */
function isCalledAs(c: AppContext, isAllowed: (url: string) => boolean): boolean {
  const host = c.req.header('host');
  return [c.req.url, host ? `http://${host}` : c.req.url].every((url) => URL.canParse(url) && isAllowed(url));
}

/** Under `dev --host` no request counts as local, because another computer can send any `Host` header. */
export const isFromThisComputer = (c: AppContext): boolean =>
  !c.get('settings').isOnNetwork && isCalledAs(c, isLoopback);

/** A page on another site can make a browser call this server, and while no token is set nothing else would stop it. */
export function refuseOtherOrigins(c: AppContext): void {
  const origin = c.req.header('origin');
  const isOwn = origin ? origin === new URL(c.req.url).origin : c.req.header('sec-fetch-site') !== 'cross-site';
  if (!isOwn) throw new HttpError(403, 'forbidden request: this route does not take requests from other origins');
}

/** Guards the agents' routes while they need no token. A deployed Worker answers under whatever name it was given. */
export function refuseOtherSites(c: AppContext): void {
  refuseOtherOrigins(c);
  const { isLocalRun, isOnNetwork } = c.get('settings');
  const isOwnName = (url: string): boolean =>
    isLoopback(url) || isHostAlias(url) || (isOnNetwork && PRIVATE_NAME.test(new URL(url).hostname));
  if (!isLocalRun || isCalledAs(c, isOwnName)) return;
  throw new HttpError(
    403,
    'forbidden request: without a token, a local server does not answer under this host name. Use its IP address, or set SECRET_TOKEN',
  );
}
