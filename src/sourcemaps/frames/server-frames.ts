// Unlike a page, a server runs many files that were never bundled. This module picks the frames of a server's error
// that are worth a lookup, and the misses that are worth reporting.
import type { ApmDocument, StackFrame } from '../../api/document.ts';
import { stacktracesIn } from '../../documents/stacktrace.ts';
import { debugIdIn } from '../../platform/debug-id.ts';
import { isScriptUrl } from '../matching/script-kind.ts';
import type { Trace } from './trace.ts';

/** A frame past this column is almost certainly in minified code. */
const MINIFIED_COLUMN = 200;

const hasColumn = ({ abs_path, line }: StackFrame): boolean => abs_path !== undefined && line?.column !== undefined;

/** Returns true if a source map could apply to the backend's error, which needs a frame with a path and a column. */
export const hasMappableFrames = (document: ApmDocument): boolean =>
  stacktracesIn(document).some((frames) => frames.some(hasColumn));

/**
 * Returns true if a source map should be looked up for a server's stack frame. While D1 cannot say which services have
 * maps, that is done only for minified frames, so that other errors do not wait in the queue for a retry.
 */
export function isLookedUp(frame: StackFrame, service: string, withMaps: Set<string> | undefined): boolean {
  if (debugIdIn(frame.abs_path ?? '')) return true;
  if (frame.exclude_from_grouping) return false;
  return withMaps ? withMaps.has(service) : (frame.line?.column ?? 0) > MINIFIED_COLUMN;
}

/**
 * Stops reporting missing source maps for installed packages, and for sources such as `.ts` that the runtime mapped.
 */
export function dropExpectedMisses({ frames, searches }: Trace): void {
  for (const [at, { library_frame }] of frames.entries()) {
    const search = searches[at];
    if (search && !search.match?.map && (library_frame || !isScriptUrl(search.url))) searches[at] = undefined;
  }
}
