// This module writes original positions into an event's frames. It then marks library frames and sets the culprit.

import type { ApmDocument, StackFrame } from '../../api/document.ts';
import { isSdkPath } from '../../documents/otlp/stacks/javascript.ts';
import { withoutDebugId } from '../../platform/debug-id.ts';
import { joined } from '../../platform/text.ts';
import type { Settings } from '../../settings/settings.ts';
import { ANONYMOUS } from '../lookup/function-scopes.ts';
import type { Origin } from '../lookup/origins.ts';
import { scriptKind } from '../matching/script-kind.ts';
import { errorConstructorCount } from './error-constructors.ts';
import { stableName } from './function-name.ts';
import { isLibraryOrigin, isLibraryPath } from './library-code.ts';
import { hasMappedFrame, type Trace } from './trace.ts';

/** The allowance is the number of bytes of source context and miss reasons that may still be added to an event. */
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
      if (frame.library_frame && !trace.isServer) frame.original = { library_frame: true };
      // As in APM Server, an event with no version and no debug ID is assumed not to use source maps, so its frames do
      // not say why they are unmapped.
      const reason = search?.version || search?.url !== frame.abs_path ? search?.reason : undefined;
      if (reason) frame.sourcemap = { error: spend(allowance, reason.length) ? reason : 'not mapped' };
    }
    // A server's unmapped frames were already marked as library code or not, by the parser for the server's runtime.
    if (trace.isServer && !origin) continue;
    // A bundle mixes libraries with the application, so a mapped frame is judged by its original file, not the bundle.
    const library = origin
      ? isLibraryOrigin(origin, settings)
      : isLibraryPath(frame.filename, settings) || isLibraryPath(frame.abs_path, settings);
    frame.library_frame = library || undefined;
    // An unmapped frame of a source-mapped error is left out of grouping, because its hashed file name and minified
    // function name change with every build.
    const isMinified =
      isMappedError && search !== undefined && origin?.filename === undefined && scriptKind(frame) !== 'inline';
    const isSdk = trace.isServer === true && isSdkPath(frame.filename ?? '');
    frame.exclude_from_grouping =
      isMinified || isSdk || (frame.filename !== undefined && settings.rum.excludeFromGrouping.test(frame.filename));
  }
  // Functions are named last, because a frame's name can depend on whether its caller is a library.
  for (const [at, frame] of trace.frames.entries()) {
    const origin = trace.searches[at]?.origin;
    if (origin) frame.function = origin.function ?? stableName(trace, at) ?? frame.function ?? ANONYMOUS;
  }
}

/** Returns the culprit, which is the first mapped or inline frame of the application below the error's constructors. */
function culpritIn(trace: Trace | undefined, type?: string): string | undefined {
  if (!trace?.searches.some((search) => search?.origin)) return undefined;
  const frame = trace.frames
    .slice(errorConstructorCount(trace, type))
    .find((frame) => !frame.library_frame && (frame.sourcemap?.updated || scriptKind(frame) === 'inline'));
  const place = frame?.filename ?? frame?.classname;
  return place ? joined(place, ' in ', frame?.function ?? ANONYMOUS) : frame?.function;
}

export function rewriteFrames({ error }: ApmDocument, traces: Trace[], settings: Settings, allowance: Allowance): void {
  const isMappedError = error !== undefined && traces.some(hasMappedFrame);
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
