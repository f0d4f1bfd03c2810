// This module makes the text that an OpenTelemetry error is grouped by, unless a source map applies to it. The text is
// the same for one bug in a log and on a span, and in every release.

import type { ApmDocument, ErrorFields, Exception, StackFrame } from '../../api/document.ts';
import { NO_MESSAGE } from '../../documents/otlp/exception.ts';
import { sectionsOf } from '../../documents/otlp/stacks/parse.ts';
import { withoutFileHashes } from './failed-load.ts';
import { cycleText, MAX_GROUPED_DEPTH, STACK_OVERFLOW } from './grouping-text.ts';
import { messagePattern } from './message-pattern.ts';

/** Python and Ruby make any exception that was being handled the cause of a new one, so a cause may be unrelated. */
const HAS_IMPLICIT_CAUSES = ['python', 'ruby'];
/** The message of a Java cause starts with its type. */
const TYPE_AND_MESSAGE = /^([\w$.\\]+)(?:: (.*))?$/;
const OVERFLOW_TYPE = /RecursionError|StackOverflow|SystemStackError/;

/**
 * A folder that changes with each deployment is named by a date, a version, a commit or a build number, or is inside a
 * folder such as `releases`.
 */
const RELEASE_FOLDER = /\d{2}|\d\.\d|(?<!^v)\d$|^\d|^[\da-f]{7,}$|^(?:current|blue|green)$/i;
const RELEASES = /^(?:releases?|deploy(?:ment)?s?|versions|builds?|revisions|tmp)$/i;
/** Compilers number the code that they generate in order, as in `lambda$pay$3`, `Cart$1`, `fn__27` and `main.func2`. */
const COMPILER_NUMBER = /(?<=\$|__|\$lambda-|\$AjcClosure|_aroundBody|\.func|\.gowrap)\d[\d.]*/g;
/** V8 and Ruby put words around a function's name that depend on how it was called, or on the runtime's version. */
const AROUND_NAME = /^(?:async |new |(?:block (?:\(\d+ levels\) )?|rescue |ensure )in )+| \[as .*/g;
const ANONYMOUS = /<anonymous>|^eval$|lambda\$|\$anonfun\$|>b__|\{closure\}/;

/**
 * Returns a stack frame's file name, with its folder unless that is a library's or changes with each deployment. The
 * folders above are left out, because they depend on the deployment.
 */
function fileText({ filename = '', abs_path, library_frame }: StackFrame): string {
  const [file = '', folder = '', parent = ''] = (abs_path ?? filename)
    .replace(/[?#].*/, '')
    .split(/[\\/]/)
    .reverse();
  const isLeftOut = library_frame || RELEASE_FOLDER.test(folder) || RELEASES.test(parent);
  return withoutFileHashes(isLeftOut ? file : `${folder}/${file}`);
}

function frameText(frame: StackFrame): string {
  const { classname, module, abs_path } = frame;
  const name = (frame.function ?? '').replace(AROUND_NAME, '');
  // A frame is grouped by its class or Go package, or else by its file and its function's name without the receiver.
  const place = classname ?? (abs_path && module);
  return place ? `${place} ${name}`.replace(COMPILER_NUMBER, '') : `${fileText(frame)} ${name.split(/[.#]/).at(-1)}`;
}

/** Returns an exception's type without its module, which a span includes and a log often does not. */
const typeText = ({ type = '' }: Exception): string => type.split(/[.:\\$+]/).at(-1) ?? '';

const groupedFrames = ({ stacktrace = [] }: Exception): StackFrame[] =>
  stacktrace.filter((frame) => !frame.exclude_from_grouping);

/**
 * Returns the application's consecutive frames nearest to the failure, since callers beyond a library depend on where
 * the exception was caught. Frames without paths, as in Java, may be an unknown library's, so all of those count.
 */
function ownFrames(frames: StackFrame[]): StackFrame[] {
  const start = frames.findIndex((frame) => frame.abs_path && !frame.library_frame);
  if (start < 0) return frames.filter((frame) => !frame.library_frame);
  const end = frames.findIndex((frame, at) => at > start && frame.library_frame);
  return frames.slice(start, end < 0 ? undefined : end);
}

function describe(exception: Exception, language: string): string {
  const { type = '', message = NO_MESSAGE } = exception;
  const frames = groupedFrames(exception);
  const cycle =
    (OVERFLOW_TYPE.test(type) || STACK_OVERFLOW.test(message)) && cycleText(frames.slice(0, 100).map(frameText));
  if (cycle) return cycle;
  const own = ownFrames(frames);
  const [first] = own;
  const texts = [...new Set(own.map(frameText))].slice(0, first?.abs_path ? MAX_GROUPED_DEPTH : undefined);
  // The message helps to group an error whose top frame says little: a Go stack shows where an error was recorded, not
  // where it was made, and an anonymous function is one of many.
  const isVague = !first || language === 'go' || ANONYMOUS.test(`${first.classname} ${first.function}`);
  const detail = first?.line?.context ?? (isVague ? messagePattern(message) : '');
  return [detail, frames[0] && frameText(frames[0]), ...texts].join('\n');
}

/** Returns an error's exceptions, with types and messages normalised to be the same in a log and on a span. */
function exceptionsOf({ exception = [], stack_trace = '' }: ErrorFields, language: string): Exception[] {
  return exception.map((sent, at) => {
    const heading = at && !sent.type && TYPE_AND_MESSAGE.exec(sent.message ?? '');
    if (heading) return { ...sent, type: heading[1], message: heading[2] };
    // Python's SDK words a message differently in a log and on a span, but the traceback is the same.
    const isReworded = !at && language === 'python' && !ownFrames(groupedFrames(sent)).length;
    return isReworded ? { ...sent, message: sectionsOf(stack_trace, language)[0]?.message ?? sent.message } : sent;
  });
}

/** Returns the text that an OpenTelemetry error's grouping key is made from, or `undefined` if it has no exception. */
export function otlpGroupingText({ error = {}, service }: ApmDocument): string | undefined {
  const language = service?.language?.name ?? '';
  const exceptions = exceptionsOf(error, language);
  const [thrown, root] = [exceptions[0], exceptions.at(-1)];
  if (!thrown || !root) return undefined;
  // Frameworks wrap an exception on its way out, so a log and a span may agree only on its root cause.
  const deepest = exceptions.findLast((exception) => ownFrames(groupedFrames(exception)).length) ?? root;
  const described = new Set(HAS_IMPLICIT_CAUSES.includes(language) ? [thrown, deepest] : [deepest]);
  return [typeText(root), ...[...described].flatMap((each) => [typeText(each), describe(each, language)])].join('\n');
}
