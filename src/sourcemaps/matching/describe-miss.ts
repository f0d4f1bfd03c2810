// This module explains why no source map serves a URL, by naming the closest upload. Every list of maps here has the
// newest first.
import { isContentHashed } from '../../platform/content-hash.ts';
import type { StoredMap } from './catalogue-query.ts';
import { isOwn, type Release, servesService, type Wanted } from './choose-map.ts';

/** A service name, version or URL is cut to this length in a message that says why a frame has no source map. */
const MAX_QUOTED_CHARACTERS = 200;

export const NO_VERSION =
  'the event has no service.version. Set serviceVersion in the agent to the version of the upload';

export function quoted(text: string): string {
  return text.length > MAX_QUOTED_CHARACTERS ? `${text.slice(0, MAX_QUOTED_CHARACTERS).toWellFormed()}...` : text;
}

/** Returns the file name up to and including its first dot or dash, which is the part that a new hash leaves alone. */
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
  if (!byFile.size && !latestOfService.version) return 'the service uploads maps by debug ID, and this frame has none';
  const stem = stemOf(wanted.address.file);
  const files = [...byFile.keys()];
  const file = files.find((name) => name.startsWith(stem)) ?? files[0];
  const example = file === undefined ? undefined : byFile.get(file)?.[0];
  if (example) return `this version has maps for other bundles only, such as ${quoted(example.path)}`;
  return `this version has no maps, and the service's latest upload is for version ${quoted(latestOfService.version)}`;
}

export function describeSearch({ service, version, address, debugId }: Wanted): string {
  if (debugId) return `service ${quoted(service)}, debug ID ${debugId}`;
  return `service ${quoted(service)}, version ${quoted(version)}, path ${quoted(address.path)}`;
}

export function describeUntagged(namesakes: StoredMap[], { service }: Wanted): string | undefined {
  if (!namesakes.some((map) => !map.version && servesService(map, service))) return undefined;
  return 'maps of this file name were uploaded by debug ID, and this frame has none. Add the debug ID filter to the agent';
}

export function describeMiss(wanted: Wanted, release: Release, namesakes: StoredMap[]): string {
  // Many services have a /main.js, so another service's map is mentioned only if the name is hashed or this service has
  // no maps.
  const mayBeRelated = !release.latestOfService || isContentHashed(wanted.address.file);
  const near = namesakes.filter((map) => map.version && (mayBeRelated || map.service === wanted.service));
  const nearest =
    nearestNamesake(wanted, near) ?? describeUntagged(namesakes, wanted) ?? nearestInRelease(wanted, release);
  return `no source map for ${describeSearch(wanted)}: ${nearest}`;
}

/**
 * Explains why no source map serves a frame with a debug ID. The map `sharingId` has the ID but belongs to another
 * service, and the map `atPath` has the frame's version and path.
 */
export function describeDebugIdMiss(wanted: Wanted, [sharingId]: StoredMap[], atPath: StoredMap | undefined): string {
  const miss = `no source map for ${describeSearch(wanted)}`;
  if (sharingId) return `${miss}: a map with this ID exists under service ${quoted(sharingId.service)}`;
  if (atPath) return `${miss}: the map for this version and path is from another build, with ID ${atPath.debug_id}`;
  return `${miss}: upload the map of ${quoted(wanted.address.path)} from the build that was deployed`;
}

export function describeMap({ service, version, path, debug_id }: StoredMap): string {
  if (!path || !service || !version) return `the source map with debug ID ${debug_id}`;
  return `the source map for service ${quoted(service)}, version ${quoted(version)}, path ${quoted(path)}`;
}
