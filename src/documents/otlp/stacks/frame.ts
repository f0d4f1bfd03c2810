// The parsers of each language's stack traces share these types and helpers.
import type { StackFrame } from '../../../api/document.ts';
import { filledSubstring } from '../../values.ts';

/** An error and its causes keep at most this many frames. A Java stack overflow has 1,024. */
export const MAX_FRAMES = 2048;
/** A longer line is never taken for a frame, which also bounds the time that a pattern can spend on a line. */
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
    library_frame: place.isLibrary || undefined,
    exclude_from_grouping: false,
  };
}

/**
 * Splits text into lines. A line that is too long is cut and ends in an ellipsis, so that it cannot pass for a frame.
 */
export const linesOf = (text: string): string[] =>
  text.split(/\r?\n/).map((line) => (line.length > MAX_LINE_CHARACTERS ? `${line.slice(0, 100)}…` : line));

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
