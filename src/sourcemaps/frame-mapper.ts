// Applies source maps to the events of one RUM request. Nothing that goes wrong here costs an event.

import { stacktracesIn } from '../documents/stacktrace.ts';
import type { ApmDocument, Draft, StackFrame } from '../documents/types.ts';
import type { Env } from '../env.ts';
import { log, messageOf } from '../log.ts';
import type { Settings } from '../settings.ts';
import { KIB, MIB } from '../units.ts';
import type { SourceMapMiss } from './api-types.ts';
import { FrameFinder, findCached, type Search } from './frame-finder.ts';
import { quoted } from './matching/choose-map.ts';
import { rewriteFrames, type Trace } from './rewrite-frames.ts';

/** Context and reasons make a frame many times larger than it was sent. Past these, frames go without. */
export const MAX_ADDED_CHARACTERS_PER_EVENT = 128 * KIB;
const MAX_ADDED_CHARACTERS_PER_REQUEST = 32 * MIB;
/** They travel with the request's events. */
export const MAX_REPORTED_MISSES = 10;

export interface FrameMapper {
  /** Rewrites the frames of spans and errors in place. Never throws. */
  apply(drafts: Draft[]): Promise<void>;
  /** The bundles whose frames stayed unmapped since the last call. */
  takeMisses(): SourceMapMiss[];
}

/** Adds a search to `searches` for each frame that has a URL and a position. */
function tracesOf(document: ApmDocument, searches: Search[]): Trace[] {
  const { service } = document;
  const searchFor = ({ abs_path: url, line }: StackFrame): Search | undefined => {
    if (!url || !service?.name || line?.number === undefined || line.column === undefined) return undefined;
    const search = {
      service: service.name,
      version: service.version ?? '',
      url,
      line: line.number,
      column: line.column,
      match: undefined,
      origin: undefined,
      reason: undefined,
    };
    searches.push(search);
    return search;
  };
  return stacktracesIn(document).map((frames) => ({ frames, searches: frames.map(searchFor) }));
}

function countMisses(searches: Search[], misses: SourceMapMiss[]): void {
  for (const search of searches) {
    if (!search.reason || !search.match) continue;
    const service = quoted(search.service);
    const version = quoted(search.version);
    const bundle = search.match.publicUrl;
    const known = misses.find((miss) => miss.bundle === bundle && miss.version === version && miss.service === service);
    if (known) known.count++;
    else if (misses.length < MAX_REPORTED_MISSES)
      misses.push({ service, version, bundle, reason: search.reason, count: 1 });
  }
}

export function createFrameMapper(env: Env, settings: Settings): FrameMapper {
  const misses: SourceMapMiss[] = [];
  let finder: FrameFinder | undefined;
  let requestAllowance = MAX_ADDED_CHARACTERS_PER_REQUEST;

  async function apply(drafts: Draft[]): Promise<void> {
    const searches: Search[] = [];
    const events = drafts.map(({ document }) => ({ document, traces: tracesOf(document, searches) }));
    const open = findCached(searches);
    if (open.length) {
      finder ??= new FrameFinder(env, settings);
      await finder.find(open);
    }
    countMisses(searches, misses);
    for (const { document, traces } of events) {
      if (!traces.length) continue;
      const granted = Math.min(requestAllowance, MAX_ADDED_CHARACTERS_PER_EVENT);
      const allowance = { characters: granted };
      rewriteFrames(document, traces, settings, allowance);
      requestAllowance -= granted - allowance.characters;
    }
  }

  return {
    apply: (drafts) => apply(drafts).catch((error) => log.error('sourcemap_apply_failed', { error: messageOf(error) })),
    takeMisses: () => misses.splice(0),
  };
}
