// Which stored map serves a URL. Lists of maps are newest first.

import type { Settings } from '../../settings/settings.ts';
import { addressOf, type BundleAddress, isContentHashed, withoutPrefix } from './bundle-address.ts';
import type { StoredMap } from './catalogue-query.ts';

export interface Wanted {
  service: string;
  /** Empty when the event has none. */
  version: string;
  address: BundleAddress;
  debugId?: string;
}

/** The maps of one version of one service. */
export interface Release {
  /** By `reportedFile`. */
  byFile: Map<string, StoredMap[]>;
  /** The service's latest upload, under any version. */
  latestOfService?: StoredMap;
}

/** Whether the map was uploaded under the event's own service and version. */
export const isOwn = (map: StoredMap, wanted: Wanted): boolean =>
  map.service === wanted.service && map.version === wanted.version && map.version !== '';

/** A map that was uploaded under no service serves every one. */
export const servesService = (map: StoredMap, service: string): boolean => !map.service || map.service === service;

/** The exact path beats one without a prefix, then the exact host beats no host beats another, then the query. */
function closeness(map: StoredMap, { host, path, query }: BundleAddress): number {
  const hostScore = map.host === host ? 2 : Number(!map.host);
  const queryScore = map.query === query ? 2 : Number(!map.query);
  return (map.path === path ? 9 : 0) + hostScore * 3 + queryScore;
}

// The RUM agent's stack parser drops every parenthesis from a URL, and in Firefox and Safari all up to its last `@`.
const withoutParentheses = (path: string): string => path.replace(/[()]/g, '');
const afterLastAt = (path: string): string => path.slice(path.lastIndexOf('@') + 1);

/** What is left of a file name in the worst case, so that a damaged name and a whole one are filed together. */
export const reportedFile = (file: string): string => withoutParentheses(afterLastAt(file));

/** The forms that the agent may have given to the path. A URL that was cut has lost its host. */
function damagedPaths({ path }: StoredMap, { host }: BundleAddress): string[] {
  const paths = host ? [path] : [path, `/${afterLastAt(path)}`.replace('//', '/')];
  return paths.map(withoutParentheses);
}

/** Among the version's own maps. A damaged URL is served only if it fits one path. */
export function chooseOwnMap(maps: StoredMap[], wanted: Wanted, settings: Settings): StoredMap | undefined {
  const { address } = wanted;
  const prefixes = settings.sourceMaps.stripPrefixes.map(addressOf);
  const paths = [address.path, withoutPrefix(address, prefixes)];
  const fits = (host: string, path: string): boolean =>
    paths.includes(path) || paths.includes(withoutPrefix({ host, path }, prefixes));
  const own = maps.filter((map) => isOwn(map, wanted));
  const whole = own.filter((map) => fits(map.host, map.path));
  const fitting = whole.length
    ? whole
    : own.filter((map) => damagedPaths(map, address).some((path) => fits(map.host, path)));
  if (!whole.length && new Set(fitting.map(({ path }) => path)).size > 1) return undefined;
  return fitting.sort((a, b) => closeness(b, address) - closeness(a, address))[0];
}

/**
 * Among maps of the same file name that came with a debug ID and no version, for a frame that the page could not tag,
 * such as a worker's. The name has to be content-hashed, or the URL has to end in the path of just one of them.
 */
export function chooseUnversioned(namesakes: StoredMap[], { service, address }: Wanted): StoredMap | undefined {
  const candidates = namesakes.filter((map) => !map.version && map.path && servesService(map, service));
  if (isContentHashed(address.file)) return candidates[0];
  const fitting = candidates.filter(({ path }) => withoutParentheses(address.path).endsWith(withoutParentheses(path)));
  return new Set(fitting.map(({ debug_id }) => debug_id)).size === 1 ? fitting[0] : undefined;
}

/** Among maps with the frame's debug ID. A map uploaded under a service keeps its sources to that service's events. */
export function chooseByDebugId(maps: StoredMap[], { service }: Wanted, settings: Settings): StoredMap | undefined {
  const rank = (map: StoredMap): number => 2 * map.has_mappings + Number(map.service === service);
  return maps
    .filter((map) => servesService(map, service) || settings.sourceMaps.matchHashedNames)
    .sort((a, b) => rank(b) - rank(a))[0];
}

/** Among maps of the same file name, whoever uploaded them. */
export function chooseByHash(namesakes: StoredMap[], wanted: Wanted, settings: Settings): StoredMap | undefined {
  if (!settings.sourceMaps.matchHashedNames || !isContentHashed(wanted.address.file)) return undefined;
  return (
    namesakes.find((map) => isOwn(map, wanted)) ??
    namesakes.find((map) => map.service === wanted.service) ??
    namesakes[0]
  );
}
