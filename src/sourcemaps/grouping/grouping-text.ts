// This module makes the text that a JavaScript error is grouped by: its type, the place that threw, and the nearest
// frames of the application. The text is the same for one bug in every browser, build and bundler.

import type { ApmDocument, Exception, StackFrame } from '../../api/document.ts';
import type { Settings } from '../../settings/settings.ts';
import { errorConstructorCount } from '../frames/error-constructors.ts';
import { browserName, looksMinified, stableName } from '../frames/function-name.ts';
import { asSent, type Trace } from '../frames/trace.ts';
import { compact } from '../lookup/code-text.ts';
import { type CommonFrame, commonFrames } from './common-frames.ts';
import { failedLoadText, withoutFileHashes } from './failed-load.ts';
import { failedAccess } from './failed-property.ts';
import { messagePattern } from './message-pattern.ts';
import { sourceIdentity } from './source-identity.ts';

/** Errors are grouped by their top five frames only, because built-in functions use up some of Chromium's ten. */
export const MAX_GROUPED_DEPTH = 5;
const MAX_GROUPED_MESSAGE_CHARACTERS = 1024;

/**
 * The RUM agent takes an error's type from its message if it has no error object, so the type may carry this prefix.
 */
const UNCAUGHT = /^uncaught(?: exception:| \(in promise\))? /i;
const REJECTION = 'Unhandled promise rejection';
const TYPE_IN_MESSAGE = /^(?:Unhandled promise rejection: )?(_?[A-Z][A-Za-z_]*(?:\$\d+)?|[\w$]{1,3}): /;
export const STACK_OVERFLOW = /Maximum call stack size exceeded|too much recursion/;
/** UUIDs, long hexadecimal ids and numbers too long to be a status code vary between occurrences of one bug. */
const VARYING_VALUE = /\b(?:[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}|[\da-f]{16,}|\d{5,})\b/gi;

const messageText = (message = ''): string =>
  withoutFileHashes(message.slice(0, MAX_GROUPED_MESSAGE_CHARACTERS)).replace(UNCAUGHT, '').replace(VARYING_VALUE, '#');

/** Reads an error's type from the start of its message, because the RUM agent sends no type with API version 3. */
function typeInMessage(message: string): string {
  return TYPE_IN_MESSAGE.exec(message)?.[1] ?? (message.startsWith(REJECTION) ? REJECTION : '');
}

function typeOf({ type, message }: Exception): string {
  if (!type) return typeInMessage(messageText(message));
  if (!/^uncaught/i.test(type)) return type;
  if (type !== 'uncaught exception') return type.replace(UNCAUGHT, '');
  return /^([^:]*):/.exec(messageText(message))?.[1] ?? '';
}

/**
 * Returns the error's class name as the source has it. Bundlers rename a class to `_CartError` or `CartError$1` to
 * avoid clashes.
 */
function stableType(type: string, top: CommonFrame | undefined): string {
  const name = type.replace(/^_|\$\d+$/g, '');
  const errorClass = top?.search?.origin?.errorClass;
  return looksMinified(type) || (errorClass && name.includes(errorClass)) ? (errorClass ?? '') : name;
}

/**
 * Returns the text that stands for one stack frame in an error's grouping key. If the frame is the first and has no
 * name, its line number identifies it.
 */
function frameText({ frame, search, kind, at }: CommonFrame, trace: Trace, isFirst: boolean): string {
  const origin = search?.origin;
  const line = isFirst ? String(frame.line?.number) : '';
  if (!origin?.filename) {
    const name = browserName(asSent(frame));
    // The URL of a page or a blob does not identify the code, and neither does a handler's name such as `onclick`.
    if (kind === 'inline' || kind === 'temporary') return `${kind} ${name && !/^on[a-z]+$/.test(name) ? name : line}`;
    const [path = ''] = (frame.filename ?? frame.abs_path ?? frame.classname ?? '').split(/[?#;]/, 1);
    return `${path.slice(path.lastIndexOf('/') + 1)} ${name ?? line}`;
  }
  const source = sourceIdentity(origin.filename);
  if (origin.function) {
    return `${source} ${origin.classname ?? ''} ${origin.function} ${compact(origin.opening)} ${compact(origin.thrown)}`;
  }
  return `${source} ${compact(origin.contextLine) || (stableName(trace, at) ?? line)}`;
}

const isMapped = ({ search }: CommonFrame): boolean => search?.origin?.filename !== undefined;

/** These tests select the frames to group by, most informative first. The first test that any frame passes is used. */
const PREFERRED_FRAMES: ((frame: CommonFrame) => boolean)[] = [
  (common) =>
    !common.frame.library_frame && (isMapped(common) || common.kind === 'inline' || common.kind === 'temporary'),
  // Names in a bundle without a source map change with every build, but grouping by them beats merging two bugs.
  ({ frame, kind, search }) => !frame.library_frame && kind === 'file' && !search?.match?.map,
  isMapped,
  () => true,
];

/**
 * Returns the code of the call that a frame makes, if the error should be grouped by that call and not only by the
 * function that threw. The call counts if it is an assertion, or one of several calls of a library or of a function
 * with a `throw`.
 */
function callText(frames: CommonFrame[], at: number, start: number): string {
  const [top, origin] = [frames[0]?.search?.origin, frames[at]?.search?.origin];
  const callsThrower = start ? at === start : at === 1 && top?.thrown && top.function !== origin?.function;
  return origin?.call && (origin.call.isAssertion || callsThrower) ? ` ${origin.call.text}` : '';
}

/**
 * Returns the texts that the first consecutive stack frames accepted by `fits` add to an error's grouping key. It stops
 * at a function whose callers vary.
 */
function runTexts(frames: CommonFrame[], trace: Trace, fits: (frame: CommonFrame) => boolean): string[] {
  const start = frames.findIndex(fits);
  const texts: string[] = [];
  for (const [depth, frame] of frames.slice(start, Math.max(start + 1, MAX_GROUPED_DEPTH)).entries()) {
    if (!fits(frame)) break;
    const text = frameText(frame, trace, !depth) + callText(frames, start + depth, start);
    // A recursive function counts at most twice towards an error's group, because the depth depends on the data.
    if (texts.filter((earlier) => earlier === text).length === 2) break;
    texts.push(text);
    if (frame.search?.origin?.hasUnstableCallers) break;
  }
  return [...new Set(texts)];
}

/** Returns the sorted functions of a recursion, because any of them can be on top when the stack overflows. */
export function cycleText(texts: string[]): string {
  return [...new Set(texts.filter((text, at) => texts.indexOf(text) < at))].sort().join('\n');
}

function framesText(frames: CommonFrame[], trace: Trace): string {
  const [top] = frames;
  const fits = PREFERRED_FRAMES.find((test) => frames.some(test));
  if (!top || !fits) return '';
  const texts = runTexts(frames, trace, fits);
  if (fits(top)) return texts.join('\n');
  const name = browserName(top.frame) ?? '';
  const unmappedTop = looksMinified(name) ? '' : name;
  return [isMapped(top) ? frameText(top, trace, false) : unmappedTop, ...texts].join('\n');
}

/**
 * Returns the text from which an error's grouping key is made, after source maps have been applied to its frames.
 * Returns `undefined` if the error has no exception and no log.
 */
export function groupingText({ error, url }: ApmDocument, traces: Trace[], { rum }: Settings): string | undefined {
  const traceOf = new Map<StackFrame[] | undefined, Trace>(traces.map((trace) => [trace.frames, trace]));

  function describe(exception: Exception): string {
    const trace = traceOf.get(exception.stacktrace) ?? { frames: [], searches: [] };
    const type = typeOf(exception);
    const reported = commonFrames(trace, errorConstructorCount(trace, type), url?.full).filter(
      ({ frame }) => !rum.excludeFromGrouping.test(frame.filename ?? ''),
    );
    // A bundler's own helpers have no mappings, and the name of the bundle that holds them changes with every build.
    const frames = reported.every((frame) => frame.search?.match?.map && !frame.search.origin) ? [] : reported;
    const hasOwnFrame = frames.some((frame) => isMapped(frame) && !frame.frame.library_frame);
    const failedLoad = (!hasOwnFrame || type === REJECTION) && failedLoadText(exception.message);
    if (failedLoad) return failedLoad;
    const cycle =
      STACK_OVERFLOW.test(exception.message ?? '') && cycleText(frames.map((frame) => frameText(frame, trace, false)));
    if (cycle) return `stack overflow\n${cycle}`;
    // Browsers word their messages differently, so the whole message is used only if no frame identifies the bug.
    let detail =
      !frames.length || type === REJECTION
        ? messageText(exception.message)
        : failedAccess(exception.message, frames[0]?.search?.origin);
    // A server's error messages do not vary by browser, so they can tell apart failures inside a library, such as
    // queries.
    if (trace.isServer && !hasOwnFrame) detail = messagePattern(exception.message);
    return [frames.some(isMapped) ? stableType(type, frames[0]) : type, detail, framesText(frames, trace)].join('\n');
  }

  const { exception: exceptions = [], log } = error ?? {};
  const texts = exceptions.map(describe);
  if (log && !exceptions.some(({ stacktrace }) => stacktrace)) {
    texts.push(describe({ message: log.param_message ?? log.message, stacktrace: log.stacktrace }));
  }
  return texts.length ? [...texts, log?.param_message].join('\n\n') : undefined;
}
