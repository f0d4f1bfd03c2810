// A miss records a JavaScript bundle for whose stack frames no source map was found.

import type { MissesReply } from '../api/ledger.ts';
import type { SourceMapMiss } from '../api/sourcemaps.ts';
import { iso } from './accounts.ts';

/**
 * This many of the latest bundles without a source map are kept for trusted callers, and as many for anonymous ones.
 */
export const MAX_LEDGER_MISSES = 500;

type SeenMiss = SourceMapMiss & { seenAt: number };
export type StoredMisses = Record<'trusted' | 'anonymous', SeenMiss[]>;

/** Counts a failed source map lookup for its bundle, and moves the bundle to the end of the `Map`, as the newest. */
function addMiss(misses: Map<string, SeenMiss>, miss: SeenMiss): void {
  const key = JSON.stringify([miss.service, miss.version, miss.bundle]);
  const count = miss.count + (misses.get(key)?.count ?? 0);
  misses.delete(key);
  misses.set(key, { ...miss, count });
}

export class Misses {
  readonly #trusted = new Map<string, SeenMiss>();
  readonly #anonymous = new Map<string, SeenMiss>();

  constructor(stored?: StoredMisses) {
    for (const miss of stored?.trusted ?? []) addMiss(this.#trusted, miss);
    for (const miss of stored?.anonymous ?? []) addMiss(this.#anonymous, miss);
  }

  get stored(): StoredMisses {
    return { trusted: [...this.#trusted.values()], anonymous: [...this.#anonymous.values()] };
  }

  add(misses: SourceMapMiss[], isAnonymous: boolean, seenAt: number): void {
    const listed = isAnonymous ? this.#anonymous : this.#trusted;
    for (const miss of misses) addMiss(listed, { ...miss, seenAt });
    for (const oldest of listed.keys()) {
      if (listed.size <= MAX_LEDGER_MISSES) break;
      listed.delete(oldest);
    }
  }

  /** Forgets the missing source maps that were last reported before this time. Returns true if there were any. */
  expire(before: number): boolean {
    const size = this.#trusted.size + this.#anonymous.size;
    for (const listed of [this.#trusted, this.#anonymous]) {
      for (const [key, { seenAt }] of listed) if (seenAt < before) listed.delete(key);
    }
    return this.#trusted.size + this.#anonymous.size < size;
  }

  /**
   * Lists the bundles that most often lacked a source map. Anonymous callers' bundles get at most half the list if
   * trusted callers' can fill the rest.
   */
  reply(limit: number): MissesReply {
    const mostFirst = (misses: Iterable<SeenMiss>): SeenMiss[] =>
      [...misses].sort((a, b) => b.count - a.count || b.seenAt - a.seenAt);
    const trusted = mostFirst(this.#trusted.values());
    const anonymous = mostFirst(this.#anonymous.values()).slice(0, Math.max(limit - trusted.length, limit >> 1));
    const shown = new Map<string, SeenMiss>();
    const both = [...trusted.slice(0, limit - anonymous.length), ...anonymous];
    for (const miss of both.sort((a, b) => a.seenAt - b.seenAt)) addMiss(shown, miss);
    return { misses: mostFirst(shown.values()).map(({ seenAt, ...miss }) => ({ ...miss, last_seen: iso(seenAt) })) };
  }
}
