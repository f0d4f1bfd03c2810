// One form for the URL in a frame and the `bundle_filepath` of an upload, so that spelling cannot keep them apart.
import { posix } from 'node:path';
import { percentDecoded } from '../../platform/text.ts';

/** Only this much of a frame's URL is compared: an upload's path is shorter, even after percent-encoding most of it. */
const MAX_BUNDLE_URL_CHARACTERS = 2048;

export interface BundleAddress {
  /** With its port, in lower case. Empty for a bare path. The scheme plays no part. */
  host: string;
  /** Absolute, decoded, without dot segments or a final `.map`. */
  path: string;
  /** Only tells apart bundles that share a path. */
  query: string;
  /** The last segment of `path`. */
  file: string;
}

const PARTS = /^(?<origin>(?:[a-z][a-z\d+.-]*:){0,2}\/\/[^/?#]*)?(?<path>[^?#]*)(?<rest>(?:\?(?<query>[^#]*))?.*)$/is;
/** Java's servers add it to every URL of a page until they have seen a cookie. It is a secret, and no part of a name. */
const SESSION_IN_PATH = /;jsessionid=[^/;]*/gi;
const HEX_HASH = /(?:^|[._~-])(?:[\da-f]{16,}|(?=\d*[a-f])(?=[a-f]*\d)[\da-f]{8,})[._-]/;
/** Rollup, Vite and esbuild end a name with eight characters of base 64 or base 32. */
const SHORT_HASH = /(?:^|[.-])([\w-]{8})\.[cm]?js$/;
/** Turbopack's whole name is 13 characters that start with a digit. Its earlier releases wrote 16 hexadecimal ones. */
const TURBOPACK_HASH = /^(?:turbopack-(?:worker-)?)?(?![\d._-]+(?:[._-][a-z]+)*\.js$)\d[\da-z_.~-]{12}\.js$/;

function partsOf(url: string): Record<'origin' | 'path' | 'query' | 'rest', string> {
  const { origin = '', path = '', query = '', rest = '' } = PARTS.exec(url)?.groups ?? {};
  return { origin, path: path.replace(SESSION_IN_PATH, ''), query, rest };
}

const shortest = (path: string): string => posix.normalize(path).replace(/(?<=.)\/$/, '');

export function addressOf(url: string): BundleAddress {
  const parts = partsOf(url.trim().slice(0, MAX_BUNDLE_URL_CHARACTERS).toWellFormed());
  const origin = parts.origin.startsWith('//') ? `https:${parts.origin}` : parts.origin;
  // `~/` is how uploads for other tools say "on any host".
  const written = percentDecoded(parts.path).replaceAll('\\', '/').replace(/^~\//, '');
  const path = shortest(`/${written}`)
    .replace(/\.map$/, '')
    .normalize();
  const host = URL.parse(origin)?.host.toLowerCase() ?? '';
  return { host, path, query: percentDecoded(parts.query), file: path.slice(path.lastIndexOf('/') + 1) };
}

/** The URL with the shortest equivalent path, and otherwise as it was. */
export function cleanedUrl(url: string): string {
  const { origin, path, rest } = partsOf(url);
  return origin + (path && shortest(path)) + rest;
}

/** Without credentials, query or fragment, any of which may hold a secret. */
export function publicUrl(url: string): string {
  const { origin, path } = partsOf(url);
  return origin.replace(/\/\/.*@/s, '//') + path;
}

/** Whether the name changes with the content, going by the forms that bundlers use. Words do not count. */
export function isContentHashed(file: string): boolean {
  const hash = SHORT_HASH.exec(file)?.[1] ?? '';
  const capitals = hash.match(/[A-Z]/g)?.length ?? 0;
  return capitals >= 3 || (capitals > 0 && /\d/.test(hash)) || HEX_HASH.test(file) || TURBOPACK_HASH.test(file);
}

/** The path without the first of the prefixes that it has. A `*` in a prefix stands for one segment. */
export function withoutPrefix({ host, path }: Pick<BundleAddress, 'host' | 'path'>, prefixes: BundleAddress[]): string {
  for (const prefix of prefixes) {
    const segments = path.split('/');
    const wanted = prefix.path.split('/');
    const fits = wanted.length < segments.length && wanted.every((part, at) => part === '*' || part === segments[at]);
    if (fits && (!prefix.host || prefix.host === host)) return `/${segments.slice(wanted.length).join('/')}`;
  }
  return path;
}
