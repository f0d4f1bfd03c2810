import { parseIp, truncateIp } from '../documents/addresses.ts';
import type { AppContext } from './context.ts';

/** Cloudflare sets `CF-Connecting-IP` itself. `X-Forwarded-For` keeps whatever the client sent, so it is never read. */
export function clientAddress(c: AppContext): string | undefined {
  const address = c.get('clientAddress') ?? parseIp(c.req.header('cf-connecting-ip'));
  c.set('clientAddress', address);
  return address;
}

/** If an IPv6 address starts with four groups and the fourth is not 0, those groups are its /64 without any parsing. */
const WRITTEN_OUT_NETWORK = /^(?:[\da-f]+:){3}[1-9a-f][\da-f]*/;

/** An IPv6 address counts as its /64, because one subscriber holds a whole /64 and could change address at will. */
export function networkOf(ip: string): string {
  if (!ip.includes(':') || ip.includes('.')) return ip;
  const [written] = WRITTEN_OUT_NETWORK.exec(ip) ?? [];
  return written ? `${written}::` : truncateIp(ip, 64);
}
