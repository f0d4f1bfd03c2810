// Which stored map serves a URL, and when none does, the nearest thing that exists. Lists of maps are newest first.

import type { Settings } from '../../settings.ts';
import { addressOf, type BundleAddress, isContentHashed, withoutPrefix } from './bundle-address.ts';
import type { StoredMap } from './catalogue-query.ts';

/** Of a caller's service name, version or URL, where a reason quotes it. */
const MAX_QUOTED_CHARACTERS = 200;

export interface Wanted {
  service: string;
  /** Empty when the event has none. */
  version: string;
  address: BundleAddress;
}

/** The maps of one version of one service. */
export interface Release {
  byFile: Map<string, StoredMap[]>;
  /** The service's latest upload, under any version. */
  latestOfService?: StoredMap;
}

export function quoted(text: string): string {
  return text.length > MAX_QUOTED_CHARACTERS ? `${text.slice(0, MAX_QUOTED_CHARACTERS).toWellFormed()}...` : text;
}

const isOwn = (map: StoredMap, wanted: Wanted): boolean =>
  map.service === wanted.service && map.version === wanted.version;

/** The exact path beats one without a prefix, then the exact host beats no host beats another, then the query. */
function closeness(map: StoredMap, { host, path, query }: BundleAddress): number {
  const hostScore = map.host === host ? 2 : Number(!map.host);
  const queryScore = map.query === query ? 2 : Number(!map.query);
  return (map.path === path ? 9 : 0) + hostScore * 3 + queryScore;
}

/** Among the version's own maps. */
export function chooseOwnMap(maps: StoredMap[], wanted: Wanted, settings: Settings): StoredMap | undefined {
  const { address } = wanted;
  const prefixes = settings.sourceMaps.stripPrefixes.map(addressOf);
  const paths = [address.path, withoutPrefix(address, prefixes)];
  return maps
    .filter((map) => isOwn(map, wanted) && (paths.includes(map.path) || paths.includes(withoutPrefix(map, prefixes))))
    .sort((a, b) => closeness(b, address) - closeness(a, address))[0];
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

/** The name up to and with its first separator, which stays when a hash changes. */
const stemOf = (file: string): string => file.slice(0, file.search(/[.-]|$/) + 1);

function nearestNamesake(wanted: Wanted, namesakes: StoredMap[]): string | undefined {
  const samePath = namesakes.filter((map) => map.path === wanted.address.path);
  const ofService = (map: StoredMap): boolean => map.service === wanted.service;
  const otherVersion = samePath.find(ofService);
  if (otherVersion) return `a map for this path exists under version ${quoted(otherVersion.version)}`;
  const own = namesakes.find((map) => isOwn(map, wanted));
  if (own) return `this version has a map for ${quoted(own.path)}, the same file name under another path`;
  const otherPath = namesakes.find(ofService);
  if (otherPath) return `a map for ${quoted(otherPath.path)} exists under version ${quoted(otherPath.version)}`;
  const other = samePath.find((map) => map.version === wanted.version) ?? samePath[0] ?? namesakes[0];
  if (!other) return undefined;
  const what = other.path === wanted.address.path ? 'this path' : quoted(other.path);
  return `a map for ${what} exists under service ${quoted(other.service)}, version ${quoted(other.version)}`;
}

function nearestInRelease(wanted: Wanted, { byFile, latestOfService }: Release): string {
  if (!latestOfService) return 'no map has been uploaded for this service';
  const stem = stemOf(wanted.address.file);
  const files = [...byFile.keys()];
  const file = files.find((name) => name.startsWith(stem)) ?? files[0];
  const example = file === undefined ? undefined : byFile.get(file)?.[0];
  if (example) return `this version has maps for other bundles only, such as ${quoted(example.path)}`;
  return `this version has no maps, and the service's latest upload is for version ${quoted(latestOfService.version)}`;
}

export function describeSearch({ service, version, address }: Wanted): string {
  return `service ${quoted(service)}, version ${quoted(version)}, path ${quoted(address.path)}`;
}

export function describeMiss(wanted: Wanted, release: Release, namesakes: StoredMap[]): string {
  // Many services have a /main.js. Another's is the nearest thing only to a service that has no maps at all.
  const isTelling = !release.latestOfService || isContentHashed(wanted.address.file);
  const near = namesakes.filter((map) => isTelling || map.service === wanted.service);
  const nearest = nearestNamesake(wanted, near) ?? nearestInRelease(wanted, release);
  return `no source map for ${describeSearch(wanted)}: ${nearest}`;
}
