// A frame's URL and an upload's `bundle_filepath` are normalised to one form, so that different spellings still match.
import { posix } from 'node:path';
import { percentDecoded } from '../../platform/text.ts';

/** Only this much of a frame's URL is compared, because an upload's path is shorter even when it is percent-encoded. */
const MAX_BUNDLE_URL_CHARACTERS = 2048;

export interface BundleAddress {
  /** A bundle's host is in lower case and includes the port, but not the scheme. It is empty for a bare path. */
  host: string;
  /** A bundle's path is absolute and percent-decoded, and has no dot segments and no final `.map`. */
  path: string;
  /** A URL's query string is only used to choose between bundles that have the same path. */
  query: string;
  file: string;
}

const PARTS = /^(?<origin>(?:[a-z][a-z\d+.-]*:){0,2}\/\/[^/?#]*)?(?<path>[^?#]*)(?<rest>(?:\?(?<query>[^#]*))?.*)$/is;
/**
 * Java servers add a session id to every URL until they have seen a cookie. It is a secret, and not part of the path.
 */
const SESSION_IN_PATH = /;jsessionid=[^/;]*/gi;

function partsOf(url: string): Record<'origin' | 'path' | 'query' | 'rest', string> {
  const { origin = '', path = '', query = '', rest = '' } = PARTS.exec(url)?.groups ?? {};
  return { origin, path: path.replace(SESSION_IN_PATH, ''), query, rest };
}

const shortest = (path: string): string => posix.normalize(path).replace(/(?<=.)\/$/, '');

export function addressOf(url: string): BundleAddress {
  const parts = partsOf(url.trim().slice(0, MAX_BUNDLE_URL_CHARACTERS).toWellFormed());
  const origin = parts.origin.startsWith('//') ? `https:${parts.origin}` : parts.origin;
  // Uploads that were written for other tools start a path with `~/` to mean any host.
  const written = percentDecoded(parts.path).replaceAll('\\', '/').replace(/^~\//, '');
  const path = shortest(`/${written}`)
    .replace(/\.map$/, '')
    .normalize();
  const host = URL.parse(origin)?.host.toLowerCase() ?? '';
  return { host, path, query: percentDecoded(parts.query), file: path.slice(path.lastIndexOf('/') + 1) };
}

/** Returns the URL with its path normalised and any session id removed. */
export function cleanedUrl(url: string): string {
  const { origin, path, rest } = partsOf(url);
  return origin + (path && shortest(path)) + rest;
}

/** Returns the URL without its credentials, query and fragment, any of which may hold a secret. */
export function publicUrl(url: string): string {
  const { origin, path } = partsOf(url);
  return origin.replace(/\/\/.*@/s, '//') + path;
}

/** Removes the first matching prefix from the path. A `*` in a prefix matches one path segment. */
export function withoutPrefix({ host, path }: Pick<BundleAddress, 'host' | 'path'>, prefixes: BundleAddress[]): string {
  for (const prefix of prefixes) {
    const segments = path.split('/');
    const wanted = prefix.path.split('/');
    const fits = wanted.length < segments.length && wanted.every((part, at) => part === '*' || part === segments[at]);
    if (fits && (!prefix.host || prefix.host === host)) return `/${segments.slice(wanted.length).join('/')}`;
  }
  return path;
}
