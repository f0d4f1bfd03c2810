// Applies source maps to the events of one RUM request. Nothing that goes wrong here costs an event.

import type { SourceMapMiss } from '../../api/sourcemaps.ts';
import type { Draft } from '../../documents/types.ts';
import type { Env } from '../../platform/env.ts';
import { log, messageOf } from '../../platform/log.ts';
import { KIB, MIB } from '../../platform/units.ts';
import type { Settings } from '../../settings/settings.ts';
import { groupingText } from '../grouping/grouping-text.ts';
import { FrameFinder, findCached, type Search } from './frame-finder.ts';
import { countMisses, missedSearches, missingMapsKey } from './misses.ts';
import { rewriteFrames } from './rewrite-frames.ts';
import { tracesOf } from './trace.ts';

/** Context and reasons make a frame many times larger than it was sent. Past these limits, frames go without. */
export const MAX_ADDED_BYTES_PER_EVENT = 128 * KIB;
/** Compressed, this much source code fills about 4 of the 16 queue messages that an anonymous request may become. */
export const MAX_ADDED_BYTES_PER_REQUEST = MIB;

interface MapperOptions {
  /** For errors that have waited for a map: cached misses are checked again, and a failed lookup counts as missing. */
  isRetry?: boolean;
}

interface ApplyOptions {
  /** Leaves the drafts in the result as they came, so that they can be applied again later. */
  leaveWaiting?: boolean;
}

export interface FrameMapper {
  /**
   * Rewrites the frames of spans and errors in place, and never throws. Resolves to the errors that lack a map which
   * could still be uploaded, each with a key that is equal for errors that lack the same maps.
   */
  apply(drafts: Draft[], options?: ApplyOptions): Promise<Map<Draft, string>>;
  /** The bundles whose frames stayed unmapped since the last call. */
  takeMisses(): SourceMapMiss[];
}

export function createFrameMapper(env: Env, settings: Settings, { isRetry = false }: MapperOptions = {}): FrameMapper {
  const misses: SourceMapMiss[] = [];
  let finder: FrameFinder | undefined;
  let requestAllowance = MAX_ADDED_BYTES_PER_REQUEST;

  async function apply(drafts: Draft[], waiting: Map<Draft, string>, { leaveWaiting }: ApplyOptions): Promise<void> {
    const searches: Search[] = [];
    const events = drafts.map((draft) => ({ draft, traces: tracesOf(draft.document, searches) }));
    const open = findCached(searches, isRetry);
    if (open.length) {
      finder ??= new FrameFinder(env, settings);
      await finder.find(open, isRetry);
    }
    // The errors of a retry come from many requests, and no caller's budget applies to them.
    if (isRetry) requestAllowance = MAX_ADDED_BYTES_PER_REQUEST;
    for (const { draft, traces } of events) {
      const { document } = draft;
      if (!traces.length && !document.error) continue;
      const missed = missedSearches(document, traces);
      const key = document.error && missingMapsKey(missed, isRetry);
      if (key) waiting.set(draft, key);
      if (key && leaveWaiting) continue;
      countMisses(missed, misses);
      const granted = Math.min(requestAllowance, MAX_ADDED_BYTES_PER_EVENT);
      const allowance = { bytes: granted };
      rewriteFrames(document, traces, settings, allowance);
      if (document.error) draft.groupingText = groupingText(document, traces, settings);
      requestAllowance -= granted - allowance.bytes;
    }
  }

  return {
    async apply(drafts, options = {}) {
      const waiting = new Map<Draft, string>();
      await apply(drafts, waiting, options).catch((error: unknown) => {
        log.error('sourcemap_apply_failed', { error: messageOf(error) });
      });
      return waiting;
    },
    takeMisses: () => misses.splice(0),
  };
}
