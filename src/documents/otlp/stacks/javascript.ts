// This module parses JavaScript's `error.stack`. V8 writes `    at name (place)` or `    at place`, and Firefox and
// Safari write `name@place`.
import { withoutDebugId } from '../../../platform/debug-id.ts';
import { framesIn, headingIn, type Place, type Section } from './frame.ts';

const V8_FRAME = /^\s+at (.*)$/;
/** The function name ends at the first `@` that is not inside a URL, that is, before any `:/`. */
const OTHER_FRAME = /^((?:(?!:\/)[^@])*)@(.+)$/;
const POSITION = /:(\d+)(?::(\d+))?$/;
const ORIGIN = /^(https?:\/\/[^/]*\/|file:\/\/)/;
const LIBRARY = /(^|[\\/])node_modules[\\/]|^https:\/\/(?:jsr\.io|deno\.land)\/|\/deno\/npm\//;
/** Node.js, Deno, Bun and workerd give their built-in code these file names in a stack trace. */
const RUNTIME = /^(?:(?:node|node-internal|ext|deno|bun|internal|cloudflare|cloudflare-internal):|internal\/|native$)/;

export const isSdkPath = (path: string): boolean => /[\\/]@(?:opentelemetry|vercel[\\/]otel|microlabs)[\\/]/.test(path);
/** The frames of an error's cause are printed after its own, under one of these headings. */
const NEXT_TRACE = /^\s*(Caused by:|\[cause\]:)/;

/** Code that `eval` compiled has no file, so its frames are skipped. The next frame is the call of `eval`. */
const IN_EVAL = /^eval at | line \d+ > /;

function placeAt(name: string, location: string): Place | undefined {
  const position = POSITION.exec(location);
  // Built-in functions, such as `Array.map (<anonymous>)`, have no position.
  if (!position || IN_EVAL.test(location)) return undefined;
  const url = location.slice(0, position.index);
  const file = ORIGIN.test(url)
    ? url.replace(ORIGIN, '').replace(/[?#].*/, '') || '(inline script)'
    : withoutDebugId(url);
  return {
    url,
    file,
    function: name || '<anonymous>',
    line: position[1],
    column: position[2],
    isLibrary: LIBRARY.test(url),
    isIncidental: RUNTIME.test(url) || isSdkPath(url),
  };
}

function v8Place(line: string): Place | undefined {
  // Node.js writes a brace after the last frame of a stack trace when it also prints the error's properties.
  const frame = V8_FRAME.exec(line)?.[1]?.replace(/ \{$/, '');
  if (!frame) return undefined;
  const open = frame.endsWith(')') ? frame.indexOf(' (') : -1;
  if (open >= 0) return placeAt(frame.slice(0, open), frame.slice(open + 2, -1));
  return frame.startsWith('async ') ? placeAt('async <anonymous>', frame.slice('async '.length)) : placeAt('', frame);
}

function otherPlace(line: string): Place | undefined {
  const [, name = '', location] = OTHER_FRAME.exec(line.trim()) ?? [];
  // A line without a column number is more likely part of an error message, as in `root@db:5432`, than a stack frame.
  if (location) return POSITION.exec(location)?.[2] ? placeAt(name, location) : undefined;
  // Older versions of Safari leave out the `@` in the frame of an anonymous function.
  return ORIGIN.test(line) ? placeAt('', line) : undefined;
}

export function javascriptSections(lines: string[]): Section[] {
  const first = lines.findIndex((line) => V8_FRAME.test(line));
  if (first < 0) return [{ ...headingIn(lines), frames: framesIn(lines, otherPlace) }];
  const end = lines.findIndex((line, at) => at > first && NEXT_TRACE.test(line));
  const frames = framesIn(lines.slice(first, end < 0 ? undefined : end), v8Place);
  return [{ ...headingIn(lines.slice(0, first)), frames }];
}
