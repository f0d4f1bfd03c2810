// Applies source maps to the events of one RUM request. Nothing that goes wrong here costs an event.

import { sha256Of } from '../digest.ts';
import { stacktracesIn } from '../documents/stacktrace.ts';
import type { ApmDocument, Draft, StackFrame } from '../documents/types.ts';
import type { Env } from '../env.ts';
import { log, messageOf } from '../log.ts';
import type { Settings } from '../settings.ts';
import { KIB, MIB } from '../units.ts';
import type { SourceMapMiss } from './api-types.ts';
import { debugIdIn } from './debug-id.ts';
import { FrameFinder, findCached, type Search } from './frame-finder.ts';
import { groupingText } from './grouping/grouping-text.ts';
import { quoted } from './matching/describe-miss.ts';
import { scriptKind } from './matching/script-kind.ts';
import { rewriteFrames } from './rewrite-frames.ts';
import type { Trace } from './trace.ts';

/** Context and reasons make a frame many times larger than it was sent. Past these limits, frames go without. */
export const MAX_ADDED_BYTES_PER_EVENT = 128 * KIB;
/** Compressed, this much source code fills about 4 of the 16 queue messages that an anonymous request may become. */
export const MAX_ADDED_BYTES_PER_REQUEST = MIB;
/** Misses travel in the envelope's header, which has to stay small. */
export const MAX_REPORTED_MISSES = 10;

export interface MapperOptions {
  /** For errors that have waited for a map: cached misses are checked again, and a failed lookup counts as missing. */
  isRetry?: boolean;
}

export interface ApplyOptions {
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

const CHROMIUM_AWAITING = /^async(?: |$)/;
const FIREFOX_FAILED_READ = /can't access property "([\w$]{1,80})"/;

/** Adds a search to `searches` for each frame that has a URL and a position. */
function tracesOf(document: ApmDocument, searches: Search[]): Trace[] {
  const { service } = document;
  const searchFor = (frame: StackFrame): Search | undefined => {
    const { abs_path: url, line } = frame;
    if (!url || !service?.name || line?.number === undefined || line.column === undefined) return undefined;
    const search = {
      service: service.name,
      version: service.version ?? '',
      url,
      line: line.number,
      column: line.column,
      property: undefined,
      isAwaiting: CHROMIUM_AWAITING.test(frame.function ?? ''),
      match: undefined,
      origin: undefined,
      reason: undefined,
      missKind: undefined,
    };
    searches.push(search);
    return search;
  };
  const traces = stacktracesIn(document).map((frames) => ({ frames, searches: frames.map(searchFor) }));
  const thrown = document.error?.exception?.[0];
  const top = thrown?.stacktrace && traces[0]?.searches[0];
  if (top) top.property = FIREFOX_FAILED_READ.exec(thrown.message ?? '')?.[1];
  return traces;
}

/** The searches that failed for a script that someone could upload a map for. */
function missedSearches({ url }: ApmDocument, traces: Trace[]): Search[] {
  const missed: Search[] = [];
  for (const { frames, searches } of traces) {
    for (const [at, frame] of frames.entries()) {
      const search = searches[at];
      if (search?.reason && scriptKind(frame, url?.full) === 'file') missed.push(search);
    }
  }
  return missed;
}

function countMisses(missed: Search[], misses: SourceMapMiss[]): void {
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

/** Nothing if no upload would map more of the frames. */
function missingMapsKey(missed: Search[], isRetry: boolean): string | undefined {
  const bundles = new Set<string>();
  for (const { missKind, service, version, url, match } of missed) {
    if (missKind !== 'absent' && !(isRetry && missKind === 'failed')) continue;
    const debugId = debugIdIn(url);
    if (debugId || version) bundles.add(JSON.stringify([service, debugId ?? [version, match?.publicUrl ?? url]]));
  }
  return bundles.size ? sha256Of([...bundles].sort().join()).slice(0, 16) : undefined;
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
