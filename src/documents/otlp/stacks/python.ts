// This module parses Python tracebacks. `traceback.format_exception` writes causes first, and the outermost call first.
import { framesIn, type Place, type Section, splitBefore } from './frame.ts';

const HEADING = /^(?:Exception Group )?Traceback \(most recent call last\):/;
/** Python draws a margin before the lines of an exception group, and indents it further for the group's members. */
const GROUP_MARGIN = /^( +)[|+] /;
const SECOND_MEMBER = /^ +\+-+ 2 -+$/;
const TYPE_AND_MESSAGE = /^([\w.<>]+)(?:: (.*))?$/;
const FRAME = /^ {2}File "(.*)", line (\d+)(?:, in (.*))?$/;
const INSTALLED = /^.*[\\/](?:site|dist)-packages[\\/]/;
/** Python's standard library is in `lib/python3.12` or `lib64/python3.12`, and on Windows in `Python312\Lib`. */
const STANDARD_LIBRARY = /^.*[\\/](?:lib(?:64)?[\\/]python[\d.]+t?|python[\d.-]*\\lib)[\\/]|^(?=<frozen )/i;
/**
 * This pattern matches Python frames of the OpenTelemetry SDK, its wrappers, the import machinery and generated code.
 */
const INCIDENTAL = /^(?:opentelemetry[\\/]|wrapt[\\/]|contextlib\.py$|<(?!stdin))/;

function placeOf(line: string, next = ''): Place | undefined {
  const [, path, number, name] = FRAME.exec(line) ?? [];
  if (!path) return undefined;
  // A library's folder is cut from the path: it names the Python version, so an upgrade would change the error's group.
  const folder = [INSTALLED, STANDARD_LIBRARY].find((pattern) => pattern.test(path));
  const file = folder ? path.replace(folder, '') : path;
  return {
    url: path,
    file,
    function: name,
    line: number,
    source: next.startsWith('    ') ? next.trim() : undefined,
    isLibrary: folder !== undefined,
    isIncidental: INCIDENTAL.test(file),
  };
}

function sectionOf(lines: string[]): Section {
  const innermostFirst = lines.toReversed();
  const last = lines.slice(lines.findLastIndex((line) => FRAME.test(line))).find((line) => /^\S/.test(line));
  const [, type, message] = TYPE_AND_MESSAGE.exec(last ?? '') ?? [];
  return { type, message, frames: framesIn(innermostFirst, (line, at) => placeOf(line, innermostFirst[at - 1])) };
}

/** The first member of an exception group counts as its cause, because the group's own frames are a framework's. */
export function pythonSections(lines: string[]): Section[] {
  const withoutMargin = (line: string): string => line.replace(GROUP_MARGIN, '');
  const depthOf = ([line = '']: string[]): number => Math.max(2, GROUP_MARGIN.exec(line)?.[1]?.length ?? 0);
  const tracebacks = splitBefore(lines, (line) => HEADING.test(withoutMargin(line)) || SECOND_MEMBER.test(line));
  const last = tracebacks.findLastIndex(
    (traceback) => depthOf(traceback) === 2 && !SECOND_MEMBER.test(traceback[0] ?? ''),
  );
  const [members = []] = splitBefore(tracebacks.slice(last + 1), ([line = '']) => SECOND_MEMBER.test(line));
  const causes = members.length
    ? members.reverse().sort((a, b) => depthOf(a) - depthOf(b))
    : tracebacks.slice(0, last).reverse();
  const sections = [tracebacks[last] ?? [], ...causes].map((traceback) => sectionOf(traceback.map(withoutMargin)));
  return sections.filter(({ frames }) => frames.length);
}
