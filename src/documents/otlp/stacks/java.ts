// This module parses Java stack traces, as `Throwable.printStackTrace` writes them.

import type { Exception, StackFrame } from '../../../api/document.ts';
import { flatString } from '../../../platform/text.ts';
import { classAndFunction, frameAt, framesIn, linesOf, MAX_FRAMES, type Place } from './frame.ts';

const CAUSE = 'Caused by: ';
const SUPPRESSED = 'Suppressed: ';
const FILE_AND_LINE = /^([^:)]*)(?::(\d+))?\)/;
const SHARED_FRAMES = /^\.\.\. (\d+) more/;
const PLATFORM_CLASS = /^(java|javax|jdk|sun|com\.sun|kotlin|scala|android)\./;

/** Parses a Java frame of the form `at [loader/][module/]class.method(file[:line])`. */
function placeOf(line: string): Place | undefined {
  const open = line.lastIndexOf('(');
  const [matched, file, number] = FILE_AND_LINE.exec(line.slice(open + 1)) ?? [];
  if (!line.startsWith('at ') || open < 0 || !matched) return undefined;
  const parts = line.slice('at '.length, open).split('/');
  const prefixes = parts.splice(0, Math.min(2, parts.length - 1));
  return { module: prefixes.at(-1), ...classAndFunction(parts.join('/')), file, line: number };
}

/** A chain is an exception and its causes, which Java prints at one depth of indentation. */
interface Chain {
  indent: number;
  exceptions: Exception[];
  frames: StackFrame[];
  /** These are the frames of the enclosing exception, which a line such as `... 12 more` refers to. */
  enclosingFrames?: StackFrame[];
}

/**
 * Returns the thrown exception and its causes with their frames, but no suppressed exceptions. Returns `undefined` if
 * any line is not understood.
 */
export function javaExceptions(text: string, thrown: Exception): Exception[] | undefined {
  const outermost: Chain = { indent: 0, exceptions: [], frames: [] };
  outermost.exceptions.push({ ...thrown, stacktrace: outermost.frames });
  const chains = [outermost];
  let framesLeft = MAX_FRAMES;
  for (const indented of linesOf(text.replace(/\r?\n$/, '')).slice(1)) {
    const line = indented.replace(/^\t+/, '');
    const indent = indented.length - line.length;
    while (indent < (chains.at(-1)?.indent ?? 0)) chains.pop();
    const chain = chains.at(-1) ?? outermost;
    const place = placeOf(line);
    const shared = Number(SHARED_FRAMES.exec(line)?.[1]);
    framesLeft -= shared || 1;
    if (framesLeft < 0) return undefined;
    if (place) chain.frames.push(frameAt(place));
    else if (chain.enclosingFrames && shared <= chain.enclosingFrames.length) {
      const repeated = chain.enclosingFrames.slice(chain.enclosingFrames.length - shared);
      chain.frames.push(...repeated.map((frame) => ({ ...frame })));
    } else if (line.startsWith(CAUSE) && !line.endsWith('…')) {
      [chain.enclosingFrames, chain.frames] = [chain.frames, []];
      const message = flatString(line.slice(CAUSE.length));
      chain.exceptions.push({ message, handled: thrown.handled, stacktrace: chain.frames });
    } else if (line.startsWith(SUPPRESSED)) {
      chains.push({ indent, exceptions: [], frames: [], enclosingFrames: chain.frames });
    } else return undefined;
  }
  for (const exception of outermost.exceptions) if (!exception.stacktrace?.length) exception.stacktrace = undefined;
  return outermost.exceptions;
}

/** Returns only the thrown exception's frames. This is the fallback for text that `javaExceptions` cannot parse. */
export function javaFrames(lines: string[]): StackFrame[] {
  const trimmed = lines.map((line) => line.trim());
  const first = trimmed.findIndex((line) => placeOf(line));
  const end = trimmed.findIndex((line, at) => at > first && !line.startsWith('at '));
  return framesIn(first < 0 ? [] : trimmed.slice(first, end < 0 ? undefined : end), (line) => {
    const place = placeOf(line);
    return place && { ...place, isLibrary: PLATFORM_CLASS.test(place.classname ?? '') };
  });
}
