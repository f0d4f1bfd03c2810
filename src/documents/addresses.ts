import { convertIPv6BinaryToString, convertIPv6ToBinary } from 'hono/utils/ipaddr';
import type { HttpHeaders } from '../api/document.ts';
import { flatString } from '../platform/text.ts';

const IPV4 = /^((25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)(\.(?!$)|$)){4}$/;
/** How a dual-stack server, such as Node's, sees every IPv4 client. */
const MAPPED_IPV4 = '::ffff:';
const LONGEST_ADDRESS = 64;

interface Address {
  ip: string;
  port?: number;
}

function usualSpelling(text: string): string | undefined {
  if (!text.includes(':')) return IPV4.test(text) ? text : undefined;
  if (text.startsWith(MAPPED_IPV4) && IPV4.test(text.slice(MAPPED_IPV4.length))) return text;
  // Elasticsearch's `ip` type takes no zone.
  const withoutZone = text.replace(/%.+$/, '');
  return /^[\da-f:.]+$/i.test(withoutZone) ? URL.parse(`http://[${withoutZone}]`)?.hostname.slice(1, -1) : undefined;
}

/** The address in its usual spelling, if the text is one. */
export function parseIp(text: string | undefined): string | undefined {
  const ip = text && text.length <= LONGEST_ADDRESS ? usualSpelling(text) : undefined;
  return ip && flatString(ip);
}

/** The address as it was spelled, if the text is one. Only a zone is taken off, which an `ip` field does not hold. */
export function ipAsSent(text: string | undefined): string | undefined {
  const ip = parseIp(text);
  return !ip || text?.includes('%') ? ip : text;
}

/** Reads `ip`, `ip:port` and `[ip]:port`. */
export function parseAddress(text: string | undefined): Address | undefined {
  const bare = parseIp(text);
  if (bare) return { ip: bare };
  const parts = text ? /^(?:\[([^\]]*)\]|([^:]*)):(\d*)$/.exec(text) : undefined;
  const ip = parseIp(parts?.[1] ?? parts?.[2]);
  const port = Number(parts?.[3]);
  return ip ? { ip, port: port > 0 && port < 65_536 ? port : undefined } : undefined;
}

/** The client that a proxy named in the headers of a request that the agent's service received. */
export function forwardedAddress(headers: HttpHeaders | undefined): Address | undefined {
  if (!headers) return undefined;
  const first = (name: string): string | undefined => headers[name]?.[0]?.split(',', 1)[0]?.trim();
  const forwardedFor = first('Forwarded')?.match(/(?:^|;)\s?for="?([^";]*)/i)?.[1];
  return parseAddress(forwardedFor) ?? parseAddress(first('X-Real-Ip')) ?? parseAddress(first('X-Forwarded-For'));
}

/** Keeps the first three bytes of an IPv4 address, and the first `ipv6Bits` of an IPv6 address. */
export function truncateIp(ip: string, ipv6Bits = 48): string {
  if (ip.includes('.')) return flatString(ip.replace(/\d+$/, '0'));
  const dropped = BigInt(128 - ipv6Bits);
  return flatString(convertIPv6BinaryToString((convertIPv6ToBinary(ip) >> dropped) << dropped));
}
