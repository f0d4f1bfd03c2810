// Writes what was found into an event's frames, then marks library frames, grouping exclusions and the culprit.
import type { ApmDocument, StackFrame } from '../../api/document.ts';
import { withoutDebugId } from '../../platform/debug-id.ts';
import { joined } from '../../platform/text.ts';
import type { Settings } from '../../settings/settings.ts';
import { ANONYMOUS } from '../lookup/function-scopes.ts';
import type { Origin } from '../lookup/origins.ts';
import { scriptKind } from '../matching/script-kind.ts';
import { errorConstructorCount } from './error-constructors.ts';
import { lastingName } from './function-name.ts';
import { isLibraryOrigin, isLibraryPath } from './library-code.ts';
import type { Trace } from './trace.ts';

/** How many bytes of context and reasons may still be added. */
interface Allowance {
  bytes: number;
}

const UPDATED = { updated: true };

function spend(allowance: Allowance, bytes: number): boolean {
  if (bytes > allowance.bytes) return false;
  allowance.bytes -= bytes;
  return true;
}

function applyOrigin(frame: StackFrame, origin: Origin, withContext: boolean): void {
  frame.original = {
    abs_path: frame.abs_path,
    filename: frame.filename,
    classname: frame.classname,
    function: frame.function,
    lineno: frame.line?.number,
    colno: frame.line?.column,
    library_frame: frame.library_frame || undefined,
  };
  frame.filename = origin.filename ?? frame.filename;
  frame.classname = origin.classname;
  frame.line = { number: origin.line, column: origin.column, context: withContext ? origin.contextLine : undefined };
  frame.context = withContext ? origin.context : undefined;
  frame.sourcemap = UPDATED;
}

function rewriteTrace(trace: Trace, isMappedError: boolean, settings: Settings, allowance: Allowance): void {
  for (const [at, frame] of trace.frames.entries()) {
    const search = trace.searches[at];
    const origin = search?.origin;
    frame.abs_path &&= withoutDebugId(frame.abs_path);
    frame.filename &&= withoutDebugId(frame.filename);
    if (origin) {
      applyOrigin(frame, origin, spend(allowance, origin.contextBytes));
      frame.abs_path = search.match?.cleanedUrl;
    } else {
      if (frame.library_frame) frame.original = { library_frame: true };
      // As in APM Server, a service without a version is taken not to use source maps, unless it sends a debug ID.
      const reason = search?.version || search?.url !== frame.abs_path ? search?.reason : undefined;
      if (reason) frame.sourcemap = { error: spend(allowance, reason.length) ? reason : 'not mapped' };
    }
    // A bundle mixes libraries with the application, so its name says nothing about a mapped frame.
    const library = origin
      ? isLibraryOrigin(origin, settings)
      : isLibraryPath(frame.filename, settings) || isLibraryPath(frame.abs_path, settings);
    frame.library_frame = library || undefined;
    // What is left of a bundle in a mapped error, its hashed name and minified functions, changes with every build.
    const isMinified =
      isMappedError && search !== undefined && origin?.filename === undefined && scriptKind(frame) !== 'inline';
    frame.exclude_from_grouping =
      isMinified || (frame.filename !== undefined && settings.rum.excludeFromGrouping.test(frame.filename));
  }
  // A name may depend on whether the caller is a library, so names come last.
  for (const [at, frame] of trace.frames.entries()) {
    const origin = trace.searches[at]?.origin;
    if (origin) frame.function = origin.function ?? lastingName(trace, at) ?? frame.function ?? ANONYMOUS;
  }
}

/** The first frame of the application that is mapped or inline, below the constructors of the error's class. */
function culpritIn(trace: Trace | undefined, type?: string): string | undefined {
  if (!trace?.searches.some((search) => search?.origin)) return undefined;
  const frame = trace.frames
    .slice(errorConstructorCount(trace, type))
    .find((frame) => !frame.library_frame && (frame.sourcemap?.updated || scriptKind(frame) === 'inline'));
  const place = frame?.filename ?? frame?.classname;
  return place ? joined(place, ' in ', frame?.function ?? ANONYMOUS) : frame?.function;
}

export function rewriteFrames({ error }: ApmDocument, traces: Trace[], settings: Settings, allowance: Allowance): void {
  const isMappedError =
    error !== undefined && traces.some(({ searches }) => searches.some((search) => search?.origin?.filename));
  for (const trace of traces) rewriteTrace(trace, isMappedError, settings, allowance);
  if (!error) return;
  const traceOf = (frames: StackFrame[] | undefined): Trace | undefined =>
    traces.find((trace) => trace.frames === frames);
  const [exception] = error.exception ?? [];
  error.culprit =
    culpritIn(traceOf(error.log?.stacktrace)) ??
    culpritIn(traceOf(exception?.stacktrace), exception?.type) ??
    error.culprit;
}
