import { convertIPv6BinaryToString, convertIPv6ToBinary } from 'hono/utils/ipaddr';
import type { HttpHeaders } from '../api/document.ts';
import { flatString } from '../platform/text.ts';

const IPV4 = /^((25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)(\.(?!$)|$)){4}$/;
/** A dual-stack server, such as Node.js, reports every IPv4 client's address with this prefix. */
const MAPPED_IPV4 = '::ffff:';
const LONGEST_ADDRESS = 64;

interface Address {
  ip: string;
  port?: number;
}

function canonicalIp(text: string): string | undefined {
  if (!text.includes(':')) return IPV4.test(text) ? text : undefined;
  if (text.startsWith(MAPPED_IPV4) && IPV4.test(text.slice(MAPPED_IPV4.length))) return text;
  // Elasticsearch's `ip` type refuses an IPv6 address with a zone, such as `%eth0`.
  const withoutZone = text.replace(/%.+$/, '');
  return /^[\da-f:.]+$/i.test(withoutZone) ? URL.parse(`http://[${withoutZone}]`)?.hostname.slice(1, -1) : undefined;
}

/** Returns the IP address in its canonical form, or `undefined` if the text is not an IP address. */
export function parseIp(text: string | undefined): string | undefined {
  const ip = text && text.length <= LONGEST_ADDRESS ? canonicalIp(text) : undefined;
  return ip && flatString(ip);
}

/**
 * Returns the IP address as it was written but without an IPv6 zone, or `undefined` if the text is not an IP address.
 */
export function ipAsSent(text: string | undefined): string | undefined {
  const ip = parseIp(text);
  return !ip || text?.includes('%') ? ip : text;
}

/** Parses an address that is written as `ip`, `ip:port` or `[ip]:port`. */
export function parseAddress(text: string | undefined): Address | undefined {
  const bare = parseIp(text);
  if (bare) return { ip: bare };
  const parts = text ? /^(?:\[([^\]]*)\]|([^:]*)):(\d*)$/.exec(text) : undefined;
  const ip = parseIp(parts?.[1] ?? parts?.[2]);
  const port = Number(parts?.[3]);
  return ip ? { ip, port: port > 0 && port < 65_536 ? port : undefined } : undefined;
}

/** Returns the client address that a proxy put in the headers of a request to the monitored service. */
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
