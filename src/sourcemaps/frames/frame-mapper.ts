// This module applies source maps to the events of one request. A failure to map never loses an event.

import type { StackFrame } from '../../api/document.ts';
import type { SourceMapMiss } from '../../api/sourcemaps.ts';
import type { Draft } from '../../documents/types.ts';
import type { Env } from '../../platform/env.ts';
import { log, messageOf } from '../../platform/log.ts';
import { KIB, MIB } from '../../platform/units.ts';
import type { Settings } from '../../settings/settings.ts';
import { groupingText } from '../grouping/grouping-text.ts';
import type { MissKind } from '../matching/catalogue.ts';
import { servicesWithMaps } from '../matching/services-with-maps.ts';
import { FrameFinder, findCached, type Search } from './frame-finder.ts';
import { countMisses, isAwaited, missedSearches } from './misses.ts';
import { rewriteFrames } from './rewrite-frames.ts';
import { dropExpectedMisses, isLookedUp } from './server-frames.ts';
import { hasMappedFrame, tracesOf } from './trace.ts';

/**
 * Lines of source context, and reasons why a frame is unmapped, make a frame many times larger. Once an event has grown
 * by this much, its frames get neither.
 */
export const MAX_ADDED_BYTES_PER_EVENT = 128 * KIB;
/**
 * Source mapping may add this many bytes to a request's events, which when compressed fill about 4 of the 16 queue
 * messages that an anonymous caller is allowed.
 */
export const MAX_ADDED_BYTES_PER_REQUEST = MIB;

interface MapperOptions {
  /**
   * If true, the errors have waited in the queue for source maps, so cached "no source map" answers are checked again.
   */
  isRetry?: boolean;
  /**
   * If true, the errors come from a server, and any without a source-mapped frame keep their culprit and error group.
   */
  isServer?: boolean;
}

export interface FrameMapper {
  /**
   * Applies source maps to the frames of spans and errors in place, and never throws. Resolves to the errors that lack
   * a map for one of the `awaited` reasons. Those are left unchanged, so that they can be mapped later.
   */
  apply(drafts: Draft[], awaited?: MissKind[]): Promise<Set<Draft>>;
  /** Returns the bundles whose frames stayed unmapped since the last call. */
  takeMisses(): SourceMapMiss[];
}

export function createFrameMapper(
  env: Env,
  settings: Settings,
  { isRetry = false, isServer }: MapperOptions = {},
): FrameMapper {
  const misses: SourceMapMiss[] = [];
  let finder: FrameFinder | undefined;
  let requestAllowance = MAX_ADDED_BYTES_PER_REQUEST;

  async function apply(drafts: Draft[], waiting: Set<Draft>, awaited: MissKind[]): Promise<void> {
    const searches: Search[] = [];
    const withMaps = isServer ? await servicesWithMaps(env.DB) : undefined;
    const serverFilter = isServer
      ? (frame: StackFrame, service: string) => isLookedUp(frame, service, withMaps)
      : undefined;
    const events = drafts
      .filter(({ document }) => document.error || document.span?.stacktrace)
      .map((draft) => ({ draft, traces: tracesOf(draft.document, searches, serverFilter) }));
    const open = findCached(searches, isRetry);
    if (open.length) {
      finder ??= new FrameFinder(env, settings);
      await finder.find(open, isRetry);
    }
    for (const { draft, traces } of events) {
      const { document } = draft;
      if (!traces.length && (!document.error || draft.isFromOtlp)) continue;
      if (isServer) traces.forEach(dropExpectedMisses);
      const missed = missedSearches(document, traces);
      if (document.error && missed.some((search) => isAwaited(search, awaited))) {
        waiting.add(draft);
        continue;
      }
      countMisses(missed, misses);
      const granted = Math.min(requestAllowance, MAX_ADDED_BYTES_PER_EVENT);
      const allowance = { bytes: granted };
      rewriteFrames(document, traces, settings, allowance);
      if (document.error && (!isServer || traces.some(hasMappedFrame)))
        draft.groupingText = groupingText(document, traces, settings);
      requestAllowance -= granted - allowance.bytes;
    }
  }

  return {
    async apply(drafts, awaited = []) {
      const waiting = new Set<Draft>();
      await apply(drafts, waiting, awaited).catch((error: unknown) => {
        log.error('sourcemap_apply_failed', { error: messageOf(error) });
      });
      return waiting;
    },
    takeMisses: () => misses.splice(0),
  };
}
