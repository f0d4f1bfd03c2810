import { parseIp, truncateIp } from '../documents/addresses.ts';
import type { AppContext } from './context.ts';

/** Cloudflare sets this header itself. `X-Forwarded-For` keeps whatever the client sent, so it is never read. */
export const clientAddress = (c: AppContext): string | undefined => parseIp(c.req.header('cf-connecting-ip'));

/** Four groups, the last of them not 0, read the same however the rest of the address is shortened. */
const WRITTEN_OUT_NETWORK = /^(?:[\da-f]+:){3}[1-9a-f][\da-f]*/;

/** One subscriber holds a whole IPv6 /64, and could otherwise take a new address for every request. */
export function networkOf(ip: string): string {
  if (!ip.includes(':') || ip.includes('.')) return ip;
  const [written] = WRITTEN_OUT_NETWORK.exec(ip) ?? [];
  return written ? `${written}::` : truncateIp(ip, 64);
}
