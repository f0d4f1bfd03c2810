// The parsers of each language's stack traces share these types and helpers.
import type { StackFrame } from '../../../api/document.ts';
import { filledSubstring } from '../../values.ts';

/** An error and its causes keep at most this many frames. A Java stack overflow has 1,024. */
export const MAX_FRAMES = 2048;
/** A longer line of a stack trace is cut, which bounds the time that a pattern can spend on it. */
const MAX_LINE_CHARACTERS = 2048;

export interface Place {
  url?: string;
  file?: string;
  module?: string;
  classname?: string;
  function?: string;
  line?: string;
  column?: string;
  source?: string;
  isLibrary?: boolean;
  /** This is true for generated code, the runtime and the SDK, whose frames come and go while a bug stays the same. */
  isIncidental?: boolean;
}

/** A section is the part of a stack trace that describes one exception. Its innermost call comes first. */
export interface Section {
  type?: string;
  message?: string;
  frames: StackFrame[];
  /**
   * This is true if APM Server can also parse the whole stack trace, in which case it does not store the trace's text.
   */
  isComplete?: boolean;
}

const position = (digits: string | undefined): number | undefined =>
  digits && digits.length < 10 ? Number(digits) : undefined;

export function frameAt(place: Place): StackFrame {
  const number = position(place.line);
  return {
    abs_path: filledSubstring(place.url),
    filename: filledSubstring(place.file),
    module: filledSubstring(place.module),
    classname: filledSubstring(place.classname),
    function: filledSubstring(place.function),
    line:
      number === undefined
        ? undefined
        : { number, column: position(place.column), context: filledSubstring(place.source) },
    library_frame: place.isLibrary || place.isIncidental || undefined,
    exclude_from_grouping: place.isIncidental ?? false,
  };
}

/** Splits text into lines. A line that is cut ends in an ellipsis, so that its end is not read as a position. */
export const linesOf = (text: string): string[] =>
  text
    .split(/\r?\n/)
    .map((line) => (line.length > MAX_LINE_CHARACTERS ? `${line.slice(0, MAX_LINE_CHARACTERS)}…` : line));

/** Returns the frames that `parse` finds in the lines, up to `MAX_FRAMES`. */
export function framesIn(lines: string[], parse: (line: string, at: number) => Place | undefined): StackFrame[] {
  const frames: StackFrame[] = [];
  for (let at = 0; at < lines.length && frames.length < MAX_FRAMES; at++) {
    const place = parse(lines[at] ?? '', at);
    if (place) frames.push(frameAt(place));
  }
  return frames;
}

/** Splits `a.b.c` into the class `a.b` and the function `c`. A .NET constructor's name, `.ctor`, keeps its own dot. */
export function classAndFunction(name: string): Pick<Place, 'classname' | 'function'> {
  const last = name.lastIndexOf('.');
  const dot = name[last - 1] === '.' ? last - 1 : last;
  return dot > 0 ? { classname: name.slice(0, dot), function: name.slice(dot + 1) } : { function: name };
}

/** Splits lines into groups, starting a new group at the first line and at each line that passes `isStart`. */
export function splitBefore<Line>(lines: Line[], isStart: (line: Line) => boolean): Line[][] {
  const starts = lines.flatMap((line, at) => (!at || isStart(line) ? at : []));
  return starts.map((start, at) => lines.slice(start, starts[at + 1]));
}

/** A log may put its own message before the exception's, so this many lines are searched for the exception's type. */
const MAX_HEADING_LINES = 20;
const TYPE = String.raw`((?:[\w$]+(?:[.\\+]|::))*(?:[A-Z][\w$]*)?(?:Error|Exception|Throwable)[\w$]{0,40})`;
const MESSAGE = String.raw`(?: ?[[(][^\])]{0,100}[\])])?(?::\s*(.*))?$`;
/** A word that does not sound like an exception counts as a type only if a message follows or it has a package. */
const ANY_TYPE = String.raw`((?:\w+[.\\])*[A-Z][\w$]*(?=: )|(?:\w+[.\\])+[A-Z][\w$]*$)`;
/** These patterns find `Type: message`, at the start of a line, after a log's prefix, and for a type of any name. */
const HEADINGS = [`^${TYPE}`, `(?<![\\w$.\\\\+:])${TYPE}`, `^${ANY_TYPE}`].map((type) => new RegExp(type + MESSAGE));

/** Returns the type and the message that the first lines of a stack trace give. */
export function headingIn(lines: string[]): Pick<Section, 'type' | 'message'> {
  const first = lines.slice(0, MAX_HEADING_LINES).filter((line) => !/^(?:\s+at |#\d)/.test(line));
  for (const pattern of HEADINGS) {
    for (const line of first) {
      const [, type, message] = pattern.exec(line) ?? [];
      if (type) return { type, message };
    }
  }
  return { message: first[0] };
}
