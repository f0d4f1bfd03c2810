// This module decides which unmapped frames are reported to the user, and for which an error waits for a source map.

import type { ApmDocument } from '../../api/document.ts';
import type { SourceMapMiss } from '../../api/sourcemaps.ts';
import { debugIdIn } from '../../platform/debug-id.ts';
import type { MissKind } from '../matching/catalogue.ts';
import { quoted } from '../matching/describe-miss.ts';
import { scriptKind } from '../matching/script-kind.ts';
import type { Search } from './frame-finder.ts';
import type { Trace } from './trace.ts';

/**
 * Only this many missing source maps are reported, because they travel in a queue message's header, which must be
 * small.
 */
export const MAX_REPORTED_MISSES = 10;

/** Returns the failed source map lookups of frames whose script is a file that a map could be uploaded for. */
export function missedSearches({ url }: ApmDocument, traces: Trace[]): Search[] {
  const missed: Search[] = [];
  for (const { frames, searches } of traces) {
    for (const [at, frame] of frames.entries()) {
      const search = searches[at];
      if (search?.reason && scriptKind(frame, url?.full) === 'file') missed.push(search);
    }
  }
  return missed;
}

export function countMisses(missed: Search[], misses: SourceMapMiss[]): void {
  for (const { match, reason = '', ...search } of missed) {
    if (!match) continue;
    const service = quoted(search.service);
    const version = quoted(search.version);
    const bundle = match.publicUrl;
    const known = misses.find((miss) => miss.bundle === bundle && miss.version === version && miss.service === service);
    if (known) known.count++;
    else if (misses.length < MAX_REPORTED_MISSES) misses.push({ service, version, bundle, reason, count: 1 });
  }
}

/**
 * Returns true if an error should wait in the queue for this frame's source map. No upload can serve a frame without a
 * version or a debug ID.
 */
export const isAwaited = ({ missKind, version, url }: Search, awaited: MissKind[]): boolean =>
  awaited.some((kind) => kind === missKind) && (missKind === 'failed' || Boolean(version || debugIdIn(url)));
