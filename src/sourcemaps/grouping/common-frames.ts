// This module cuts a stack trace down to the frames that every browser reports for the same failure.
import type { StackFrame } from '../../api/document.ts';
import type { Search } from '../frames/frame-finder.ts';
import { isAwaiting } from '../frames/function-name.ts';
import { asSent, type Trace } from '../frames/trace.ts';
import { type ScriptKind, scriptKind } from '../matching/script-kind.ts';

/** Chromium reports at most ten frames by default. */
const MAX_COMMON_FRAMES = 10;

export interface CommonFrame {
  frame: StackFrame;
  search?: Search;
  kind: ScriptKind;
  /** This is the frame's index in the whole stack trace. */
  at: number;
}

const positionOf = (search: Search | undefined): string => `${search?.line}:${search?.column}`;

/**
 * Returns a test for frames of evaluated code. The RUM agent gives such a frame the position of its `eval` call in
 * Chromium, and a line without a column in Firefox.
 */
function evaluatedCodeTest({ frames, searches }: Trace, first: number): (frame: CommonFrame) => boolean {
  const lastEvalAt = new Map<string, number>();
  const end = Math.min(frames.length, first + MAX_COMMON_FRAMES);
  for (let at = first; at < end; at++) {
    const sent = asSent(frames[at] as StackFrame);
    // webpack's development builds evaluate whole modules, under URLs of their own.
    if (sent.function === 'eval' && !sent.abs_path?.startsWith('webpack')) lastEvalAt.set(positionOf(searches[at]), at);
  }
  const hasColumns = searches.some(Boolean);
  return ({ frame, search, kind, at }) =>
    kind === 'eval' ||
    (hasColumns && frame.line?.column === undefined) ||
    at <= (lastEvalAt.get(positionOf(search)) ?? -1);
}

/** Returns the frames that all browsers report, starting at the index `first`. */
export function commonFrames(trace: Trace, first: number, pageUrl: string | undefined): CommonFrame[] {
  const isEvaluated = evaluatedCodeTest(trace, first);
  const common: CommonFrame[] = [];
  for (const [at, frame] of trace.frames.entries()) {
    if (at < first) continue;
    if (trace.isServer && frame.exclude_from_grouping) continue;
    // A server's awaiting frames are kept until one is the application's, because after a failure in a database driver
    // the application appears only in those frames.
    const hasEnough = trace.isServer ? common.some((earlier) => !earlier.frame.library_frame) : common.length > 0;
    if (common.length === MAX_COMMON_FRAMES || (hasEnough && isAwaiting(asSent(frame)))) break;
    const search = trace.searches[at];
    const candidate = { frame, search, kind: search?.origin ? 'file' : scriptKind(frame, pageUrl), at } as const;
    if (!isEvaluated(candidate)) common.push(candidate);
  }
  return common;
}
