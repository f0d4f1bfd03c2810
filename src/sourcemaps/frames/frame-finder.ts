// This module finds the original positions of one request's frames. It tries the caches first, and then asks D1 and R2
// for the rest.

import { forEachConcurrently } from '../../platform/concurrency.ts';
import { withDeadline } from '../../platform/deadline.ts';
import { debugIdIn } from '../../platform/debug-id.ts';
import type { Env } from '../../platform/env.ts';
import { MAX_OPEN_CALLS } from '../../platform/limits.ts';
import { log, messageOf } from '../../platform/log.ts';
import { joined } from '../../platform/text.ts';
import type { Settings } from '../../settings/settings.ts';
import type { Position } from '../lookup/locate.ts';
import { cachedOrigin, type Lookup, NO_SEGMENT, type Origin, Origins, positionKey } from '../lookup/origins.ts';
import {
  type Bundle,
  bundleKey,
  Catalogue,
  cachedMatch,
  MAPPING_DEADLINE_MS,
  type Match,
  type MissKind,
} from '../matching/catalogue.ts';
import type { StoredMap } from '../matching/catalogue-query.ts';
import { describeMap, quoted } from '../matching/describe-miss.ts';
import { hasNoLastingPath } from '../matching/script-kind.ts';

/** One request may name this many bundles that are not cached. A real page loads a few dozen. */
export const MAX_COLD_BUNDLES = 200;

/**
 * A `Search` is the source map lookup of one stack frame. It ends with an original position, or a reason for having
 * none.
 */
export interface Search extends Bundle, Position {
  match?: Match;
  origin?: Origin;
  reason?: string;
  /** `missKind` classifies why no original position was found for the frame. It is set whenever `reason` is. */
  missKind?: MissKind;
}

const TOO_MANY_BUNDLES = `the request names more than ${MAX_COLD_BUNDLES} new bundles`;

const NO_LASTING_PATH = 'no source map can be uploaded for code that has no URL of its own';

function recordMiss(search: Search, kind: MissKind, reason: string): void {
  search.missKind = kind;
  search.reason = reason;
}

function recordLookup(search: Search, map: StoredMap, lookup: Lookup): void {
  if (lookup !== NO_SEGMENT) search.origin = lookup;
  else {
    const fault = ' has no mapping at this position. It may be from another build of the bundle';
    recordMiss(search, 'unservable', joined(describeMap(map), fault));
  }
}

const isOpen = (search: Search): boolean => !search.origin && !search.reason;

/**
 * Records which source map serves a frame, and ends the frame's lookup if there is no map or the position is cached.
 */
function recordMatch(search: Search, match: Match | undefined): void {
  search.match = match;
  if (match?.map) {
    const lookup = cachedOrigin(positionKey(match.map.content, search));
    if (lookup) recordLookup(search, match.map, lookup);
  } else if (match) recordMiss(search, match.kind, match.reason);
}

/** Completes the frames' source map lookups that the caches can answer, and returns those that need D1 or R2. */
export function findCached(searches: Search[], rechecksMisses: boolean): Search[] {
  const now = Date.now();
  let previous: Search | undefined;
  return searches.filter((search) => {
    const isSameBundle =
      search.url === previous?.url && search.version === previous.version && search.service === previous.service;
    const match = isSameBundle ? previous?.match : cachedMatch(bundleKey(search), now);
    previous = search;
    if (match?.map || !rechecksMisses) recordMatch(search, match);
    return isOpen(search);
  });
}

export class FrameFinder {
  readonly #catalogue: Catalogue;
  readonly #origins: Origins;
  /**
   * This holds the error message once a read from R2 has timed out, so that the request's other events do not wait
   * again.
   */
  #timeout?: string;
  #hasLogged = false;
  #bundles = 0;

  constructor(env: Env, settings: Settings) {
    this.#catalogue = new Catalogue(env.DB, settings);
    this.#origins = new Origins(env.BUCKET);
  }

  async find(searches: Search[], rechecksMisses = false): Promise<void> {
    const unmatched = searches.filter((search) => !search.match);
    await this.#matchBundles(unmatched, rechecksMisses);
    const open = searches.filter(isOpen);
    const byPosition = Map.groupBy(open, (search) => positionKey(search.match?.map?.content ?? '', search));
    const lookups = forEachConcurrently([...byPosition.values()], MAX_OPEN_CALLS, async (group) => {
      if (!this.#timeout) await this.#findPosition(group);
    });
    await withDeadline(lookups, MAPPING_DEADLINE_MS, 'reading from R2').catch((error: unknown) => {
      this.#timeout = messageOf(error);
    });
    if (this.#timeout) this.#fail(open.filter(isOpen), this.#timeout);
  }

  async #matchBundles(searches: Search[], rechecksMisses: boolean): Promise<void> {
    const groups = new Map<string, [Search, ...Search[]]>();
    for (const search of searches) {
      const key = bundleKey(search);
      const group = groups.get(key);
      if (group) group.push(search);
      else if (hasNoLastingPath(search.url) && !debugIdIn(search.url))
        recordMiss(search, 'unservable', NO_LASTING_PATH);
      else if (++this.#bundles <= MAX_COLD_BUNDLES) groups.set(key, [search]);
      else recordMiss(search, 'failed', TOO_MANY_BUNDLES);
    }
    const bundles = Array.from(groups.values(), ([first]) => first);
    const askedAt = Date.now();
    const matches = await this.#catalogue.match(bundles, rechecksMisses);
    for (const [at, group] of [...groups.values()].entries()) {
      const match = matches[at];
      // If the cached "no source map" answer is still expired after the query, D1 did not answer, and a map may well
      // exist.
      if (match && !match.map && match.freshUntil <= askedAt) match.kind = 'failed';
      for (const search of group) recordMatch(search, match);
    }
  }

  async #findPosition(group: Search[]): Promise<void> {
    const [first] = group;
    if (!first?.match?.map) return;
    try {
      const lookup = await this.#origins.find(first.match.map.content, first);
      for (const search of group)
        if (search.match?.map && !this.#timeout) recordLookup(search, search.match.map, lookup);
    } catch (error) {
      this.#fail(group, messageOf(error));
    }
  }

  #fail(searches: Search[], cause: string): void {
    if (!this.#hasLogged) log.warn('sourcemap_read_failed', { error: cause });
    this.#hasLogged = true;
    for (const search of searches) {
      if (!search.match?.map) continue;
      recordMiss(search, 'failed', joined('could not read ', describeMap(search.match.map), ': ', quoted(cause)));
    }
  }
}
