// The text that a browser's error is grouped by. It is the same for one bug in every browser, build and bundler:
// the error's type, the place that threw, and the nearest frames of the application.
import type { ApmDocument, Exception, StackFrame } from '../../api/document.ts';
import type { Settings } from '../../settings/settings.ts';
import { errorConstructorCount } from '../frames/error-constructors.ts';
import { browserName, lastingName, looksMinified } from '../frames/function-name.ts';
import { asSent, type Trace } from '../frames/trace.ts';
import { type CommonFrame, commonFrames } from './common-frames.ts';
import { failedProperty } from './failed-property.ts';
import { sourceIdentity } from './source-identity.ts';

/** Built-in functions use up some of Chromium's ten frames, and the agent leaves them out. Five nearly always remain. */
const MAX_GROUPED_DEPTH = 5;
const MAX_GROUPED_MESSAGE_CHARACTERS = 1024;

/** The agent takes the type from the message when it has no error object, as for a worker's errors. */
const UNCAUGHT = /^uncaught(?: exception:| \(in promise\))? /i;
const REJECTION = 'Unhandled promise rejection';
const TYPE_IN_MESSAGE = /^(?:Unhandled promise rejection: )?(_?[A-Z][A-Za-z_]*(?:\$\d+)?|[\w$]{1,3}): /;
const STACK_OVERFLOW = /Maximum call stack size exceeded|too much recursion/;
/** UUIDs, long hexadecimal ids and numbers too long to be a status or an error code. */
const VARYING_VALUE = /\b(?:[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}|[\da-f]{16,}|\d{5,})\b/gi;

/** Without what a formatter may change. */
const compact = (code = ''): string => code.replace(/[\s'"`,;]/g, '');

const messageText = (message = ''): string =>
  message.slice(0, MAX_GROUPED_MESSAGE_CHARACTERS).replace(UNCAUGHT, '').replace(VARYING_VALUE, '#');

/** With API version 3 the agent sends no type, but browsers start the message of an uncaught error with it. */
function typeInMessage(message: string): string {
  return TYPE_IN_MESSAGE.exec(message)?.[1] ?? (message.startsWith(REJECTION) ? REJECTION : '');
}

function typeOf({ type, message }: Exception): string {
  if (!type) return typeInMessage(messageText(message));
  if (!/^uncaught/i.test(type)) return type;
  if (type !== 'uncaught exception') return type.replace(UNCAUGHT, '');
  return /^([^:]*):/.exec(messageText(message))?.[1] ?? '';
}

/** A class's name as its source has it. Bundlers write `_CartError` or `CartError$1` to keep names apart. */
function lastingType(type: string, top: CommonFrame | undefined): string {
  const name = type.replace(/^_|\$\d+$/g, '');
  const errorClass = top?.search?.origin?.errorClass;
  return looksMinified(type) || (errorClass && name.includes(errorClass)) ? (errorClass ?? '') : name;
}

/** `isFirst` is for the frame nearest to the failure, which is told apart by its line if it has no name. */
function frameText({ frame, search, kind, at }: CommonFrame, trace: Trace, isFirst: boolean): string {
  const origin = search?.origin;
  const line = isFirst ? String(frame.line?.number) : '';
  if (!origin?.filename) {
    const name = browserName(asSent(frame));
    // A page's URL and a blob's say nothing about the code, and all `onclick` attributes have the same name.
    if (kind === 'inline' || kind === 'temporary') return `${kind} ${name && !/^on[a-z]+$/.test(name) ? name : line}`;
    const [path = ''] = (frame.filename ?? frame.abs_path ?? frame.classname ?? '').split(/[?#;]/, 1);
    return `${path.slice(path.lastIndexOf('/') + 1)} ${name ?? line}`;
  }
  const source = sourceIdentity(origin.filename);
  if (origin.function) {
    return `${source} ${origin.classname ?? ''} ${origin.function} ${compact(origin.opening)} ${compact(origin.thrown)}`;
  }
  return `${source} ${compact(origin.contextLine) || (lastingName(trace, at) ?? line)}`;
}

const isMapped = ({ search }: CommonFrame): boolean => search?.origin?.filename !== undefined;

/** Tests for the frames to group by, from the most telling kind down. The first that fits any frame is used. */
const PREFERRED_FRAMES: ((frame: CommonFrame) => boolean)[] = [
  (common) =>
    !common.frame.library_frame && (isMapped(common) || common.kind === 'inline' || common.kind === 'temporary'),
  // A bundle without a map. Its names change with every build, which is better than two bugs in one group.
  ({ frame, kind, search }) => !frame.library_frame && kind === 'file' && !search?.match?.map,
  isMapped,
  () => true,
];

/** The first unbroken run of frames that pass the test. It ends where callers stop telling bugs apart. */
function runTexts(frames: CommonFrame[], trace: Trace, fits: (frame: CommonFrame) => boolean): string[] {
  const start = frames.findIndex(fits);
  const texts: string[] = [];
  for (const frame of frames.slice(start, Math.max(start + 1, MAX_GROUPED_DEPTH))) {
    if (!fits(frame)) break;
    const text = frameText(frame, trace, !texts.length);
    // How deep a recursion goes depends on the data.
    if (texts.filter((earlier) => earlier === text).length === 2) break;
    texts.push(text);
    if (frame.search?.origin?.hasUnstableCallers) break;
  }
  return [...new Set(texts)];
}

/** Any function of the cycle can be on top when the stack is full, and so can one that the cycle calls. */
function cycleText(frames: CommonFrame[], trace: Trace): string {
  const texts = frames.map((frame) => frameText(frame, trace, false));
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

/** Nothing for an error that has neither an exception nor a log. Comes after the frames have been rewritten. */
export function groupingText({ error, url }: ApmDocument, traces: Trace[], { rum }: Settings): string | undefined {
  const traceOf = new Map<StackFrame[] | undefined, Trace>(traces.map((trace) => [trace.frames, trace]));

  function describe(exception: Exception): string {
    const trace = traceOf.get(exception.stacktrace) ?? { frames: [], searches: [] };
    const type = typeOf(exception);
    const frames = commonFrames(trace, errorConstructorCount(trace, type), url?.full).filter(
      ({ frame }) => !rum.excludeFromGrouping.test(frame.filename ?? ''),
    );
    const cycle = STACK_OVERFLOW.test(exception.message ?? '') && cycleText(frames, trace);
    if (cycle) return `stack overflow\n${cycle}`;
    // Browsers word their own messages differently, so a whole message counts only where no frame tells the bug.
    const detail =
      !frames.length || type === REJECTION
        ? messageText(exception.message)
        : failedProperty(exception.message, frames[0]?.search?.origin);
    return [frames.some(isMapped) ? lastingType(type, frames[0]) : type, detail, framesText(frames, trace)].join('\n');
  }

  const { exception: exceptions = [], log } = error ?? {};
  const texts = exceptions.map(describe);
  if (log && !exceptions.some(({ stacktrace }) => stacktrace)) {
    texts.push(describe({ message: log.param_message ?? log.message, stacktrace: log.stacktrace }));
  }
  return texts.length ? [...texts, log?.param_message].join('\n\n') : undefined;
}
