// Writes what was found into an event's frames, then marks library frames, grouping exclusions and the culprit.
import type { ApmDocument, StackFrame } from '../documents/types.ts';
import type { Settings } from '../settings.ts';
import { joined } from '../text.ts';
import { withoutDebugId } from './debug-id.ts';
import type { Search } from './frame-finder.ts';
import { ANONYMOUS } from './lookup/function-scopes.ts';
import type { Origin } from './lookup/origins.ts';

export interface Trace {
  frames: StackFrame[];
  /** By the index of the frame. One without a URL and a position has none. */
  searches: (Search | undefined)[];
}

/** How many bytes of context and reasons may still be added. */
interface Allowance {
  bytes: number;
}

/** `~` is a folder that old webpack wrote for node_modules. Inside a name, it only joins the names of chunks. */
const LIBRARY = /node_modules|bower_components|(?:^|\/)~\//;
const UPDATED = { updated: true };

export function isLibrary(name: string | undefined, { rum }: Settings): boolean {
  return name !== undefined && (rum.libraryPattern ?? LIBRARY).test(name);
}

function spend(allowance: Allowance, bytes: number): boolean {
  if (bytes > allowance.bytes) return false;
  allowance.bytes -= bytes;
  return true;
}

/** Never the browser's name, which is minified and so would regroup the error with every build. */
function functionName(origin: Origin, { searches, frames }: Trace, at: number): string {
  return origin.function ?? searches[at + 1]?.origin?.name ?? (at + 1 < frames.length ? '<unknown>' : ANONYMOUS);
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
      frame.function = functionName(origin, trace, at);
    } else {
      if (frame.library_frame) frame.original = { library_frame: true };
      // As in APM Server, a service without a version is taken not to use source maps, unless it sends a debug ID.
      const reason = search?.version || search?.url !== frame.abs_path ? search?.reason : undefined;
      if (reason) frame.sourcemap = { error: spend(allowance, reason.length) ? reason : 'not mapped' };
    }
    // A bundle mixes libraries with the application, so its name says nothing about a mapped frame.
    const library = origin
      ? origin.ignored || isLibrary(origin.filename, settings)
      : isLibrary(frame.filename, settings) || isLibrary(frame.abs_path, settings);
    frame.library_frame = library || undefined;
    // What is left of a bundle in a mapped error, its hashed name and minified functions, changes with every build.
    const isMinified = isMappedError && search !== undefined && origin?.filename === undefined;
    frame.exclude_from_grouping =
      isMinified || (frame.filename !== undefined && settings.rum.excludeFromGrouping.test(frame.filename));
  }
}

function culpritIn(frames: StackFrame[] | undefined): string | undefined {
  const frame = frames?.find(({ sourcemap, library_frame }) => sourcemap?.updated && !library_frame);
  const place = frame?.filename ?? frame?.classname;
  return place ? joined(place, ' in ', frame?.function ?? ANONYMOUS) : frame?.function;
}

export function rewriteFrames({ error }: ApmDocument, traces: Trace[], settings: Settings, allowance: Allowance): void {
  const isMappedError =
    error !== undefined && traces.some(({ searches }) => searches.some((search) => search?.origin?.filename));
  for (const trace of traces) rewriteTrace(trace, isMappedError, settings, allowance);
  if (!error) return;
  error.culprit = culpritIn(error.log?.stacktrace) ?? culpritIn(error.exception?.[0]?.stacktrace) ?? error.culprit;
}
