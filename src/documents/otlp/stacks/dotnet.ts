// This module parses .NET stack traces. `Exception.ToString` writes the frames of inner exceptions first, each list
// followed by a marker line, and then the exception's own frames.
import type { StackFrame } from '../../../api/document.ts';
import { classAndFunction, framesIn, type Place } from './frame.ts';

/** Windows translates the words "at", "in" and "line" in a .NET frame, so the pattern accepts any word. */
const FRAME = /^\s+\S+ ([^\s(]+)\([^()]*\)(?:\+\S+)?(?: \S+ (.+):[^\s:]+ (\d+)\.?)?\s*$/;
const END_OF_INNER = /^\s+--- .* ---\s*$/;
/** An AggregateException lists its further inner exceptions after its own frames. */
const FURTHER_INNER = /^\s*---> \(Inner Exception #/;
const PLATFORM_CLASS = /^(System|Microsoft|OpenTelemetry)\./;
/**
 * The C# compiler numbers the classes and methods that it generates for lambdas and `async`, and edits change the
 * numbers.
 */
const COMPILER_NUMBER = /(?<=>[a-z]__(?:DisplayClass)?)\d[\d_]*/g;

function placeOf(line: string): Place | undefined {
  const [, name, path, number] = FRAME.exec(line) ?? [];
  if (!name) return undefined;
  const named = classAndFunction(name.replace(COMPILER_NUMBER, ''));
  return { ...named, url: path, file: path?.split(/[\\/]/).at(-1), line: number, isLibrary: PLATFORM_CLASS.test(name) };
}

export function dotnetFrames(lines: string[]): StackFrame[] {
  const further = lines.findIndex((line) => FURTHER_INNER.test(line));
  const first = further < 0 ? lines : lines.slice(0, further);
  const own = framesIn(first.slice(first.findLastIndex((line) => END_OF_INNER.test(line)) + 1), placeOf);
  // An exception that was recorded without being thrown has only its inner exceptions' frames.
  return own.length ? own : framesIn(first, placeOf);
}
