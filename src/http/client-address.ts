import { parseIp, truncateIp } from '../documents/addresses.ts';
import type { AppContext } from './context.ts';

/** Cloudflare sets this header itself. `X-Forwarded-For` keeps whatever the client sent, so it is never read. */
export const clientAddress = (c: AppContext): string | undefined => parseIp(c.req.header('cf-connecting-ip'));

/** One subscriber holds a whole IPv6 /64, and could otherwise take a new address for every request. */
export const networkOf = (ip: string): string => (ip.includes(':') && !ip.includes('.') ? truncateIp(ip, 64) : ip);
