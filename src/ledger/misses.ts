// Bundles whose frames found no source map.

import type { MissesReply } from '../api/ledger.ts';
import type { SourceMapMiss } from '../api/sourcemaps.ts';
import { iso } from './accounts.ts';

/** Bundles listed from trusted callers, and as many again from anonymous ones. The one seen longest ago gives way. */
export const MAX_LEDGER_MISSES = 500;

type SeenMiss = SourceMapMiss & { seenAt: number };
export type StoredMisses = Record<'trusted' | 'anonymous', SeenMiss[]>;

/** Adds to the count of the same bundle, and moves it to the end of the map. */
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
    const room = isAnonymous ? this.#anonymous : this.#trusted;
    for (const miss of misses) addMiss(room, { ...miss, seenAt });
    for (const oldest of room.keys()) {
      if (room.size <= MAX_LEDGER_MISSES) break;
      room.delete(oldest);
    }
  }

  /** Forgets the misses that were last seen before this time. True if there were any. */
  expire(before: number): boolean {
    const size = this.#trusted.size + this.#anonymous.size;
    for (const room of [this.#trusted, this.#anonymous]) {
      for (const [key, { seenAt }] of room) if (seenAt < before) room.delete(key);
    }
    return this.#trusted.size + this.#anonymous.size < size;
  }

  /** The most frequent first. Anonymous callers get at most half of a reply while trusted ones have misses to show. */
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
