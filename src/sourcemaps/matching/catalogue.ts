// The catalogue finds the source map for a frame's URL. Each isolate caches D1's answers briefly, including misses.
import { LRUCache } from 'lru-cache';
import { withDeadline } from '../../platform/deadline.ts';
import { debugIdIn, withoutDebugId } from '../../platform/debug-id.ts';
import { log, messageOf } from '../../platform/log.ts';
import { flatString } from '../../platform/text.ts';
import { SECOND } from '../../platform/units.ts';
import type { Settings } from '../../settings/settings.ts';
import { CACHE_BYTES } from '../lookup/cache-sizes.ts';
import { addressOf, cleanedUrl, publicUrl } from './bundle-address.ts';
import { queryCatalogue, type StoredMap } from './catalogue-query.ts';
import {
  chooseByDebugId,
  chooseByHash,
  chooseOwnMap,
  chooseUnversioned,
  type Release,
  reportedFile,
  type Wanted,
} from './choose-map.ts';
import {
  describeDebugIdMiss,
  describeMiss,
  describeSearch,
  describeUntagged,
  NO_VERSION,
  quoted,
} from './describe-miss.ts';

/** D1's lists of source maps are cached for this long, so that every isolate uses a new upload within 30 s. */
export const CATALOGUE_FRESH_MS = 20 * SECOND;
/**
 * A request waits this long for D1 to find its source maps, and as long again for R2 to return them. The RUM agent
 * gives up after 10 s.
 */
export const MAPPING_DEADLINE_MS = 5 * SECOND;
/** One D1 query lists the source maps of at most this many service versions. A real web page runs only a few. */
const MAX_RELEASES_PER_QUERY = 16;
/** Nearly every request finds its source maps with at most one D1 query, but a large or slow request needs several. */
const MAX_QUERIES_PER_REQUEST = 8;
/**
 * An isolate queries D1 for source maps at most this many times per `CATALOGUE_QUERY_WINDOW_MS`, because anonymous
 * callers can invent any number of service versions and D1 serves about 1,000 queries a second.
 */
export const MAX_CATALOGUE_QUERIES = 1000;
export const CATALOGUE_QUERY_WINDOW_MS = 10 * SECOND;

/** A frame identifies its bundle by the event's service and version, and by its own URL. */
export interface Bundle {
  service: string;
  /** The version is empty if the event has no `service.version`. */
  version: string;
  /** The URL includes the debug ID if the page appended one. */
  url: string;
  /** This is true if a server ran the bundle. The URL is then usually the path of a file on that server. */
  isServer?: boolean;
}

/**
 * A source map that was not found is `absent` if uploading one would fix that, `failed` if D1 or R2 failed or the
 * request passed a limit, and `unservable` if no upload would help.
 */
export type MissKind = 'absent' | 'failed' | 'unservable';

type Choice = { freshUntil: number } & ({ map: StoredMap } | { map?: undefined; reason: string; kind: MissKind });

export type Match = Choice & {
  /** This form of a script's URL holds no secrets, and is shown in the list of missing source maps. */
  publicUrl: string;
  /** This form of the script's URL becomes a stack frame's `abs_path` once the source map is applied. */
  cleanedUrl: string;
};

interface KnownRelease extends Release {
  revision: number;
  freshUntil: number;
  bytes: number;
}

/** This is a cached list of the maps that share a file name or a debug ID. */
interface KnownList {
  maps: StoredMap[];
  freshUntil: number;
}

const UNKNOWN_LIST: KnownList = { maps: [], freshUntil: 0 };
const NO_RELEASE: KnownRelease = { byFile: new Map(), revision: 0, freshUntil: Infinity, bytes: 0 };
/** The memory of a cache entry, apart from its text, is estimated in multiples of this size. */
const ENTRY_BYTES = 200;
const releases = new LRUCache<string, KnownRelease>({ maxSize: CACHE_BYTES.releases });
const lists = new LRUCache<string, KnownList>({ maxSize: CACHE_BYTES.mapLists });
const matches = new LRUCache<string, Match>({ maxSize: CACHE_BYTES.matches });
const queries = { count: 0, until: 0 };
/** The isolate counts its own uploads and deletions of source maps, so that a D1 query older than one is not cached. */
let changes = 0;
export const catalogueChanges = (): number => changes;

const releaseKey = ({ service, version }: Omit<Bundle, 'url'>): string => `${service.length} ${service}${version}\0`;
const fileKey = (wanted: Wanted): string => releaseKey(wanted) + wanted.address.file;
const debugIdKey = (wanted: Wanted): string => `#${wanted.debugId}${releaseKey(wanted)}`;
export const bundleKey = (bundle: Bundle): string =>
  `${bundle.version.length}${bundle.isServer ? '/' : ' '}${releaseKey(bundle)}${bundle.url}`;

const bytesOf = (maps: StoredMap[]): number =>
  maps.reduce((sum, map) => sum + 2 * ENTRY_BYTES + 2 * (map.host.length + map.path.length + map.query.length), 0);

export function forgetCatalogue(): void {
  changes++;
  for (const cache of [releases, lists, matches]) cache.clear();
}

export function cachedMatch(key: string, now: number): Match | undefined {
  const match = matches.get(key);
  return match && match.freshUntil > now ? match : undefined;
}

function releaseOf(maps: StoredMap[], version: string): Release & { bytes: number } {
  const own = maps.filter((map) => map.version === version && map.path);
  return { byFile: Map.groupBy(own, (map) => reportedFile(map.file)), latestOfService: maps[0], bytes: bytesOf(maps) };
}

function mayQuery(now: number): boolean {
  if (now >= queries.until) Object.assign(queries, { count: 0, until: now + CATALOGUE_QUERY_WINDOW_MS });
  return ++queries.count <= MAX_CATALOGUE_QUERIES;
}

const oneOfEach = (list: Wanted[], keyOf: (wanted: Wanted) => string): Wanted[] => [
  ...new Map(list.map((wanted) => [keyOf(wanted), wanted])).values(),
];

const missOf = (kind: MissKind, reason: string, freshUntil: number): Choice => ({
  kind,
  reason: flatString(reason),
  freshUntil,
});

/** This class finds the source maps for the bundles of one request. */
export class Catalogue {
  readonly #db: D1Database;
  readonly #settings: Settings;
  /** Each request keeps the lists of source maps that it got from D1, because the isolate's caches may evict them. */
  readonly #releases = new Map<string, KnownRelease>();
  readonly #lists = new Map<string, KnownList>();
  readonly #changesAtStart = changes;
  #queriesLeft = MAX_QUERIES_PER_REQUEST;
  #whyUnknown = 'too many different versions were asked for at once';

  constructor(db: D1Database, settings: Settings) {
    this.#db = db;
    this.#settings = settings;
  }

  /** Returns a match for each bundle, and never throws. If a lookup fails, the match has a reason instead of a map. */
  async match(bundles: Bundle[], rechecksMisses: boolean): Promise<Match[]> {
    const now = Date.now();
    const asked = bundles.map((bundle) => ({
      ...bundle,
      address: addressOf(bundle.url),
      debugId: debugIdIn(bundle.url),
    }));
    const open = asked.filter((wanted) => {
      const choice = this.#choose(wanted);
      return choice.freshUntil <= now || (rechecksMisses && !choice.map && choice.kind === 'absent');
    });
    if (open.length && this.#queriesLeft-- > 0 && mayQuery(now)) await this.#load(open, now);
    return asked.map((wanted) => {
      const url = withoutDebugId(wanted.url);
      const match = {
        ...this.#choose(wanted),
        publicUrl: quoted(publicUrl(url)),
        cleanedUrl: flatString(cleanedUrl(url)),
      };
      if (match.freshUntil <= now || changes !== this.#changesAtStart) return match;
      const key = bundleKey(wanted);
      matches.set(key, match, { size: 8 * ENTRY_BYTES + 4 * key.length });
      return match;
    });
  }

  #list(key: string): KnownList {
    return this.#lists.get(key) ?? lists.get(key) ?? UNKNOWN_LIST;
  }

  #failure(wanted: Wanted): Choice {
    return missOf('failed', `could not look for a source map for ${describeSearch(wanted)}: ${this.#whyUnknown}`, 0);
  }

  /**
   * Chooses a map from the cached answers, however old, because a stale map is better than none while D1 is
   * unavailable.
   */
  #choose(wanted: Wanted): Choice {
    if (!wanted.debugId) return this.#chooseByPath(wanted);
    const sharingId = this.#list(debugIdKey(wanted));
    const byId = chooseByDebugId(sharingId.maps, wanted, this.#settings);
    if (byId?.has_mappings) return { map: byId, freshUntil: sharingId.freshUntil };

    const byPath = this.#chooseByPath(wanted);
    const freshUntil = Math.min(sharingId.freshUntil, byPath.freshUntil);
    // The debug ID of an empty map does not identify a build, because all empty maps may share it.
    const isOtherBuild = !byId && (byPath.map?.debug_id ?? wanted.debugId) !== wanted.debugId;
    const map = (isOtherBuild ? undefined : byPath.map) ?? byId;
    if (map) return { map, freshUntil };
    if (sharingId === UNKNOWN_LIST) return this.#failure(wanted);
    return missOf('absent', describeDebugIdMiss(wanted, sharingId.maps, byPath.map), freshUntil);
  }

  #chooseByPath(wanted: Wanted): Choice {
    const settings = this.#settings;
    const key = releaseKey(wanted);
    const release = wanted.version ? (this.#releases.get(key) ?? releases.get(key)) : NO_RELEASE;
    if (!release) return this.#failure(wanted);
    const own = chooseOwnMap(release.byFile.get(reportedFile(wanted.address.file)) ?? [], wanted, settings);
    if (own) return { map: own, freshUntil: release.freshUntil };

    const namesakes = this.#list(fileKey(wanted));
    const freshUntil = Math.min(namesakes.freshUntil, release.freshUntil);
    const map =
      chooseOwnMap(namesakes.maps, wanted, settings) ??
      chooseUnversioned(namesakes.maps, wanted) ??
      chooseByHash(namesakes.maps, wanted, settings);
    if (map) return { map, freshUntil };
    if (!wanted.version)
      return missOf('unservable', describeUntagged(namesakes.maps, wanted) ?? NO_VERSION, freshUntil);
    return missOf('absent', describeMiss(wanted, release, namesakes.maps), freshUntil);
  }

  async #load(open: Wanted[], now: number): Promise<void> {
    const versioned = open.filter(({ version }) => version);
    const identified = open.filter(({ debugId }) => debugId);
    const askedReleases = oneOfEach(versioned, releaseKey).slice(0, MAX_RELEASES_PER_QUERY);
    const askedFiles = oneOfEach(open, fileKey);
    const askedIds = oneOfEach(identified, debugIdKey);
    const known = askedReleases.map((wanted) => releases.get(releaseKey(wanted)));
    const query = queryCatalogue(
      this.#db,
      askedReleases.map(({ service, version }, at) => ({ service, version, revision: known[at]?.revision })),
      askedFiles.map(({ service, version, address }) => ({ service, version, file: address.file })),
      askedIds.map(({ service, version, debugId = '' }) => ({ service, version, debugId })),
    );
    const answer = await withDeadline(query, MAPPING_DEADLINE_MS, 'the query').catch((error: unknown) => {
      this.#queriesLeft = 0;
      this.#whyUnknown = `D1 failed (${quoted(messageOf(error))})`;
      log.warn('sourcemap_query_failed', { error: messageOf(error) });
    });
    if (!answer) return;

    const { revision } = answer;
    const freshUntil = now + CATALOGUE_FRESH_MS;
    const mayShare = changes === this.#changesAtStart;
    for (const [at, wanted] of askedReleases.entries()) {
      const key = releaseKey(wanted);
      const maps = known[at]?.revision === revision ? known[at] : releaseOf(answer.releases[at] ?? [], wanted.version);
      const release = { ...maps, revision, freshUntil };
      this.#releases.set(key, release);
      if (mayShare) releases.set(key, release, { size: 2 * ENTRY_BYTES + 2 * key.length + release.bytes });
    }
    const keepList = (key: string, maps: StoredMap[] = []): void => {
      this.#lists.set(key, { maps, freshUntil });
      if (mayShare) lists.set(key, { maps, freshUntil }, { size: ENTRY_BYTES + 2 * key.length + bytesOf(maps) });
    };
    for (const [at, wanted] of askedFiles.entries()) keepList(fileKey(wanted), answer.files[at]);
    for (const [at, wanted] of askedIds.entries()) keepList(debugIdKey(wanted), answer.debugIds[at]);
  }
}
