// URLs are split by RFC 3986, as APM Server splits them. The `URL` class would refuse relative URLs and rewrite others.

import type { Url } from '../api/document.ts';
import type { SentRequest } from '../intake/elastic/events.ts';
import { joined, percentDecoded } from '../platform/text.ts';
import { asKeyword, filled, filledSubstring, nonEmpty } from './values.ts';

const PARTS = /^(?:([a-z][a-z\d+.-]*):)?(?:\/\/(?:([^/?#]*)@)?([^/?#]*))?([^?#]*)(?:\?([^#]*))?(?:#(.*))?$/is;
const HOST_AND_PORT = /^(?:\[([^\]]*)\]|([^\s\\^`{|}]*?))(?::(\d*))?$/;
const WELL_FORMED_PATH = /^[\w!$&'()*+,./:;=@[\]%~-]*$/;
const WELL_FORMED_FRAGMENT = /^[\w!$&'()*+,./:;=?@[\]%~-]*$/;

export interface UrlParts {
  scheme?: string;
  userInfo?: string;
  /** The host includes the port, if the URL has one. */
  host: string;
  domain: string;
  port?: number;
  path: string;
  query?: string;
  fragment?: string;
}

export function splitUrl(text: string): UrlParts | undefined {
  const [, scheme, userInfo, host = '', path = '', query, fragment] = PARTS.exec(text) ?? [];
  const [isHost, ipv6, name = '', port] = HOST_AND_PORT.exec(host) ?? [];
  const hasBadEscape = text.includes('%') && /%(?![\da-f]{2})/i.test(`${path} ${fragment}`);
  if (isHost === undefined || (name.includes(':') && !port) || hasBadEscape || /\p{Cc}/u.test(text)) return undefined;
  const domain = ipv6 ?? name;
  return { scheme: scheme?.toLowerCase(), userInfo, host, domain, port: portOf(port), path, query, fragment };
}

export function portOf(sent: string | number | null | undefined): number | undefined {
  const port = Number(sent);
  return Number.isInteger(port) && port > 0 && port < 2 ** 32 ? port : undefined;
}

const escapeByte = (character: string): string => `%${character.charCodeAt(0).toString(16).toUpperCase()}`;

function encodedPath(path: string): string {
  return WELL_FORMED_PATH.test(path) ? path : encodeURI(percentDecoded(path)).replace(/[!'()*?#]/g, escapeByte);
}

function encodedFragment(fragment: string): string {
  return WELL_FORMED_FRAGMENT.test(fragment)
    ? fragment
    : encodeURI(percentDecoded(fragment)).replace(/['#]/g, escapeByte);
}

const isOpaque = ({ scheme, host, path }: UrlParts): boolean => Boolean(scheme && !host && /^[^/]/.test(path));

export function joinUrl(parts: UrlParts, scheme: string, host: string): string {
  const { userInfo, path, query, fragment } = parts;
  const tail = (query === undefined ? '' : `?${query}`) + (fragment ? `#${encodedFragment(fragment)}` : '');
  if (isOpaque(parts)) return joined(scheme, ':', path, tail);
  const authority = (userInfo === undefined ? '' : `${userInfo}@`) + host;
  const slash = host && /^[^/]/.test(path) ? '/' : '';
  return joined(scheme, authority || path ? '://' : ':', authority, slash, encodedPath(path), tail);
}

/** Splits a URL that was sent as one string. The defaults are used if the URL has no host or no scheme. */
export function parsedUrl(original: string, defaultHost = '', defaultScheme = ''): Url {
  const parts = splitUrl(original);
  if (!parts) return { original };
  const scheme = parts.scheme ?? (defaultScheme || 'http');
  const authority = parts.host || !defaultHost ? parts : splitUrl(`//${defaultHost}`);
  return {
    original: filled(original),
    full: asKeyword(joinUrl(parts, scheme, parts.host || defaultHost)),
    scheme,
    domain: filledSubstring(authority ? authority.domain : defaultHost),
    port: authority?.port,
    path: isOpaque(parts) ? undefined : filledSubstring(percentDecoded(parts.path)),
    query: filledSubstring(parts.query),
    fragment: filledSubstring(percentDecoded(parts.fragment ?? '')),
  };
}

/** Converts a request's URL, which the agent has already split into parts. */
export function requestUrl(sent: NonNullable<SentRequest>['url']): Url | undefined {
  if (!sent) return undefined;
  return nonEmpty({
    original: filled(sent.raw),
    full: filled(sent.full),
    scheme: filled(sent.protocol?.endsWith(':') ? sent.protocol.slice(0, -1) : sent.protocol),
    domain: filled(sent.hostname),
    port: portOf(sent.port),
    path: filled(sent.pathname),
    query: filled(sent.search),
    fragment: filled(sent.hash),
  });
}
