// Finds the map for a frame's URL. What D1 said is remembered per isolate for a short time, misses included.
import { LRUCache } from 'lru-cache';
import { withDeadline } from '../../deadline.ts';
import { log, messageOf } from '../../log.ts';
import type { Settings } from '../../settings.ts';
import { flat } from '../../text.ts';
import { MIB, SECOND } from '../../units.ts';
import { addressOf, cleanedUrl, publicUrl } from './bundle-address.ts';
import { queryCatalogue, type StoredMap } from './catalogue-query.ts';
import {
  chooseByHash,
  chooseOwnMap,
  describeMiss,
  describeSearch,
  quoted,
  type Release,
  type Wanted,
} from './choose-map.ts';

/** With the time that a lookup may take, an upload is in force everywhere within 30 s. */
const CATALOGUE_FRESH_MS = 20 * SECOND;
/** For the query, and again for the reads from R2. The RUM agent gives up after 10 s. */
export const MAPPING_DEADLINE_MS = 5 * SECOND;
/** Per request, of those that are not cached. A page runs a few services and some tens of bundles. */
const MAX_COLD_RELEASES = 16;
/** Per isolate. Anonymous callers can invent versions without end, and D1 serves about 1,000 queries a second. */
export const MAX_CATALOGUE_QUERIES = 1000;
export const CATALOGUE_QUERY_WINDOW_MS = 10 * SECOND;
/** Together a quarter of an isolate's 128 MB. */
const RELEASE_CACHE_BYTES = 8 * MIB;
const NAMESAKE_CACHE_BYTES = MIB;
const MATCH_CACHE_BYTES = 2 * MIB;

/** A bundle as a frame names it. */
export interface Bundle {
  service: string;
  /** Empty when the event has none. */
  version: string;
  url: string;
}

export type Match = { freshUntil: number; publicUrl: string } & (
  | { map: StoredMap; cleanedUrl: string }
  | { map?: undefined; cleanedUrl?: undefined; reason: string }
);

interface KnownRelease extends Release {
  revision: number;
  freshUntil: number;
  bytes: number;
}

interface KnownFile {
  namesakes: StoredMap[];
  freshUntil: number;
}

const NO_VERSION = 'the event has no service.version. Set serviceVersion in the agent to the version of the upload';
const ENTRY_BYTES = 200;
const releases = new LRUCache<string, KnownRelease>({ maxSize: RELEASE_CACHE_BYTES });
const files = new LRUCache<string, KnownFile>({ maxSize: NAMESAKE_CACHE_BYTES });
const matches = new LRUCache<string, Match>({ maxSize: MATCH_CACHE_BYTES });
const queries = { count: 0, until: 0 };
/** Rises with each change made by this isolate, so that an answer from before the change is not remembered. */
let changes = 0;

const releaseKey = ({ service, version }: Omit<Bundle, 'url'>): string => `${service.length} ${service}${version}\0`;
const fileKey = (wanted: Wanted): string => releaseKey(wanted) + wanted.address.file;
export const bundleKey = (bundle: Bundle): string => `${bundle.version.length} ${releaseKey(bundle)}${bundle.url}`;

const bytesOf = (maps: StoredMap[]): number =>
  maps.reduce((sum, map) => sum + 2 * ENTRY_BYTES + 2 * (map.host.length + map.path.length + map.query.length), 0);

export function forgetCatalogue(): void {
  changes++;
  for (const cache of [releases, files, matches]) cache.clear();
}

export function cachedMatch(key: string, now: number): Match | undefined {
  const match = matches.get(key);
  return match && match.freshUntil > now ? match : undefined;
}

function releaseOf(maps: StoredMap[], version: string): Release & { bytes: number } {
  const own = maps.filter((map) => map.version === version);
  return { byFile: Map.groupBy(own, (map) => map.file), latestOfService: maps[0], bytes: bytesOf(maps) };
}

function mayQuery(now: number): boolean {
  if (now >= queries.until) Object.assign(queries, { count: 0, until: now + CATALOGUE_QUERY_WINDOW_MS });
  return ++queries.count <= MAX_CATALOGUE_QUERIES;
}

const oneOfEach = (list: Wanted[], keyOf: (wanted: Wanted) => string): Wanted[] => [
  ...new Map(list.map((wanted) => [keyOf(wanted), wanted])).values(),
];

/** One request's view of the catalogue. It queries D1 at most once. */
export class Catalogue {
  readonly #db: D1Database;
  readonly #settings: Settings;
  /** This request's answer, which no eviction can take from it. */
  readonly #releases = new Map<string, KnownRelease>();
  readonly #files = new Map<string, KnownFile>();
  readonly #changesAtStart = changes;
  /** Why no further query will be made. */
  #obstacle?: string;

  constructor(db: D1Database, settings: Settings) {
    this.#db = db;
    this.#settings = settings;
  }

  /** Never throws. What cannot be found out becomes the reason of a match without a map. */
  async match(bundles: Bundle[]): Promise<Match[]> {
    const now = Date.now();
    const asked = bundles.map((bundle) => ({ ...bundle, address: addressOf(bundle.url) }));
    const open = asked.filter((wanted) => this.#decide(wanted).freshUntil <= now);
    if (open.length && !this.#obstacle) await this.#load(open, now);
    return asked.map((wanted) => {
      const match = this.#decide(wanted);
      if (match.freshUntil <= now || changes !== this.#changesAtStart) return match;
      const key = bundleKey(wanted);
      matches.set(key, match, { size: 8 * ENTRY_BYTES + 4 * key.length });
      return match;
    });
  }

  /** From what is known, however old: a stale map is better than none while D1 cannot be asked. */
  #decide(wanted: Bundle & Wanted): Match {
    const shown = quoted(publicUrl(wanted.url));
    const miss = (reason: string, freshUntil: number): Match => ({
      reason: flat(reason),
      freshUntil,
      publicUrl: shown,
    });
    const hit = (map: StoredMap, freshUntil: number): Match => {
      return { map, freshUntil, publicUrl: shown, cleanedUrl: flat(cleanedUrl(wanted.url)) };
    };
    const forAWhile = Date.now() + CATALOGUE_FRESH_MS;
    if (!wanted.version && !this.#settings.sourceMaps.matchHashedNames) return miss(NO_VERSION, forAWhile);

    const release = releases.get(releaseKey(wanted)) ?? this.#releases.get(releaseKey(wanted));
    if (!release) return miss(`could not look for a source map for ${describeSearch(wanted)}: ${this.#obstacle}`, 0);
    const own = chooseOwnMap(release.byFile.get(wanted.address.file) ?? [], wanted, this.#settings);
    if (own) return hit(own, release.freshUntil);

    const { namesakes = [], freshUntil = 0 } = files.get(fileKey(wanted)) ?? this.#files.get(fileKey(wanted)) ?? {};
    const until = Math.min(freshUntil, release.freshUntil);
    const other = chooseOwnMap(namesakes, wanted, this.#settings) ?? chooseByHash(namesakes, wanted, this.#settings);
    if (other) return hit(other, until);
    return miss(wanted.version ? describeMiss(wanted, release, namesakes) : NO_VERSION, until);
  }

  async #load(open: Wanted[], now: number): Promise<void> {
    this.#obstacle = 'too many different versions were asked for at once';
    if (!mayQuery(now)) return;
    const askedReleases = oneOfEach(open, releaseKey).slice(0, MAX_COLD_RELEASES);
    const askedFiles = oneOfEach(open, fileKey);
    const known = askedReleases.map((wanted) => releases.get(releaseKey(wanted)));
    const query = queryCatalogue(
      this.#db,
      askedReleases.map(({ service, version }, at) => ({ service, version, revision: known[at]?.revision })),
      askedFiles.map(({ service, version, address }) => ({ service, version, file: address.file })),
    );
    const answer = await withDeadline(query, MAPPING_DEADLINE_MS, 'the query').catch((error: unknown) => {
      this.#obstacle = `D1 failed (${quoted(messageOf(error))})`;
      log.warn('sourcemap_query_failed', { error: messageOf(error) });
    });
    if (!answer) return;
    const { revision } = answer;
    const freshUntil = now + CATALOGUE_FRESH_MS;
    for (const [at, wanted] of askedReleases.entries()) {
      const release =
        known[at]?.revision === revision ? known[at] : releaseOf(answer.releases[at] ?? [], wanted.version);
      this.#releases.set(releaseKey(wanted), { ...release, revision, freshUntil });
    }
    for (const [at, wanted] of askedFiles.entries()) {
      this.#files.set(fileKey(wanted), { namesakes: answer.files[at] ?? [], freshUntil });
    }
    if (changes === this.#changesAtStart) this.#share();
  }

  #share(): void {
    for (const [key, release] of this.#releases) {
      releases.set(key, release, { size: 2 * ENTRY_BYTES + 2 * key.length + release.bytes });
    }
    for (const [key, file] of this.#files) {
      files.set(key, file, { size: ENTRY_BYTES + 2 * key.length + bytesOf(file.namesakes) });
    }
  }
}
