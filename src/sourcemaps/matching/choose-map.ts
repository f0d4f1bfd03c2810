// This module chooses which stored source map serves a URL. Every list of maps here has the newest first.

import { isContentHashed } from '../../platform/content-hash.ts';
import type { Settings } from '../../settings/settings.ts';
import { addressOf, type BundleAddress, withoutPrefix } from './bundle-address.ts';
import type { StoredMap } from './catalogue-query.ts';

export interface Wanted {
  service: string;
  /** The version is empty if the event has no `service.version`. */
  version: string;
  address: BundleAddress;
  debugId?: string;
  isServer?: boolean;
}

/** A release holds the maps of one version of one service. */
export interface Release {
  /**
   * The source maps of this service version are keyed by file name, in the form that survives the RUM agent's stack
   * parser (see `reportedFile`).
   */
  byFile: Map<string, StoredMap[]>;
  /** This is the source map that was uploaded last for the service, under any version. */
  latestOfService?: StoredMap;
}

/** Returns true if the map was uploaded under the event's own service and version. */
export const isOwn = (map: StoredMap, wanted: Wanted): boolean =>
  map.service === wanted.service && map.version === wanted.version && map.version !== '';

/** A map that was uploaded without a service name serves every service. */
export const servesService = (map: StoredMap, service: string): boolean => !map.service || map.service === service;

/**
 * Scores how well a map fits a URL. The exact path matters most, then the host, then the query. An absent host or query
 * beats a different one.
 */
function closeness(map: StoredMap, { host, path, query }: BundleAddress): number {
  const hostScore = map.host === host ? 2 : Number(!map.host);
  const queryScore = map.query === query ? 2 : Number(!map.query);
  return (map.path === path ? 9 : 0) + hostScore * 3 + queryScore;
}

// The RUM agent's stack parser drops every parenthesis from a URL, and in Firefox and Safari all up to its last `@`.
const withoutParentheses = (path: string): string => path.replace(/[()]/g, '');
const afterLastAt = (path: string): string => path.slice(path.lastIndexOf('@') + 1);

/** Returns the part of a file name that survives the RUM agent's parser, so that a damaged name finds the whole one. */
export const reportedFile = (file: string): string => withoutParentheses(afterLastAt(file));

/** Returns the forms in which the RUM agent may report a map's path. A URL that it cut at an `@` has no host. */
function damagedPaths({ path }: StoredMap, { host }: BundleAddress): string[] {
  const paths = host ? [path] : [path, `/${afterLastAt(path)}`.replace('//', '/')];
  return paths.map(withoutParentheses);
}

/**
 * An installed package's `index.js` must not be taken for the application's, so a frame under `node_modules` matches
 * only a source map whose path includes that folder.
 */
const endsInPath = (path: string, end: string): boolean =>
  path.endsWith(end) && (!path.includes('/node_modules/') || end.includes('/node_modules/'));

/**
 * A server's install folder is unknown at upload, so its frame gets the source map with the longest path that the
 * frame's path ends in. A Cloudflare Worker reports a bare file name, which is matched if only one path has it.
 */
function chooseByEnd(own: StoredMap[], { path, file }: BundleAddress): StoredMap | undefined {
  const files = own.filter((map) => !map.host && map.file === file);
  if (path === `/${file}`) return new Set(files.map((map) => map.path)).size === 1 ? files[0] : undefined;
  return files.filter((map) => endsInPath(path, map.path)).sort((a, b) => b.path.length - a.path.length)[0];
}

/**
 * Chooses among the maps of the event's own release. A URL that the RUM agent damaged is matched only if it fits one
 * path.
 */
export function chooseOwnMap(maps: StoredMap[], wanted: Wanted, settings: Settings): StoredMap | undefined {
  const { address } = wanted;
  const prefixes = settings.sourceMaps.stripPrefixes.map(addressOf);
  const paths = [address.path, withoutPrefix(address, prefixes)];
  const fits = (host: string, path: string): boolean =>
    paths.includes(path) || paths.includes(withoutPrefix({ host, path }, prefixes));
  const own = maps.filter((map) => isOwn(map, wanted));
  const whole = own.filter((map) => fits(map.host, map.path));
  if (wanted.isServer && !whole.length) return chooseByEnd(own, address);
  const fitting = whole.length
    ? whole
    : own.filter((map) => damagedPaths(map, address).some((path) => fits(map.host, path)));
  if (!whole.length && new Set(fitting.map(({ path }) => path)).size > 1) return undefined;
  return fitting.sort((a, b) => closeness(b, address) - closeness(a, address))[0];
}

/**
 * Chooses among maps that have a debug ID and no version, for a frame without a debug ID, such as a web worker's. The
 * file name must be content-hashed, or the URL must end in the path of exactly one map.
 */
export function chooseUnversioned(
  namesakes: StoredMap[],
  { service, address, isServer }: Wanted,
): StoredMap | undefined {
  // A map without a service may be a web page's `/main.js`, which must not be applied to a server's `main.js`.
  const serves = (map: StoredMap): boolean => (isServer ? map.service === service : servesService(map, service));
  const candidates = namesakes.filter((map) => !map.version && map.path && serves(map));
  if (isContentHashed(address.file)) return candidates[0];
  const fitting = candidates.filter(({ path }) =>
    endsInPath(withoutParentheses(address.path), withoutParentheses(path)),
  );
  return new Set(fitting.map(({ debug_id }) => debug_id)).size === 1 ? fitting[0] : undefined;
}

/**
 * Chooses among maps with the frame's debug ID. A map that was uploaded under a service shows its sources only in that
 * service's events.
 */
export function chooseByDebugId(
  maps: StoredMap[],
  { service, version }: Wanted,
  settings: Settings,
): StoredMap | undefined {
  // Releases that differ only in comments have the same code and debug ID, but their sources have different lines. The
  // source map of the event's own version is therefore preferred.
  const isOwnVersion = (map: StoredMap): boolean =>
    version !== '' && map.version === version && servesService(map, service);
  const rank = (map: StoredMap): number =>
    4 * map.has_mappings + 2 * Number(isOwnVersion(map)) + Number(map.service === service);
  return maps
    .filter((map) => servesService(map, service) || settings.sourceMaps.matchHashedNames)
    .sort((a, b) => rank(b) - rank(a))[0];
}

/** Chooses among maps with the same content-hashed file name, whichever service or version they were uploaded under. */
export function chooseByHash(namesakes: StoredMap[], wanted: Wanted, settings: Settings): StoredMap | undefined {
  if (!settings.sourceMaps.matchHashedNames || !isContentHashed(wanted.address.file)) return undefined;
  return (
    namesakes.find((map) => isOwn(map, wanted)) ??
    namesakes.find((map) => map.service === wanted.service) ??
    namesakes[0]
  );
}
