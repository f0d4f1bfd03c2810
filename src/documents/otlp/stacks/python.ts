// This module parses Python tracebacks. `traceback.format_exception` writes causes first, and the outermost call first.
import type { StackFrame } from '../../../api/document.ts';
import { framesIn, type Place } from './frame.ts';

const HEADING = /^(?:Traceback| {2}\+ Exception Group Traceback) \(most recent call last\):/;
/** Python puts this margin before an exception group's own lines. The lines of its members are indented further. */
const GROUP_MARGIN = /^ {2}\| /;
const FRAME = /^ {2}File "(.*)", line (\d+)(?:, in (.*))?$/;
const INSTALLED = /^.*[\\/](?:site|dist)-packages[\\/]/;
const STANDARD_LIBRARY = /^.*[\\/]lib[\\/]python[\d.]+t?[\\/]|^(?=<frozen )/i;

function placeOf(line: string, next = ''): Place | undefined {
  const [, path, number, name] = FRAME.exec(line) ?? [];
  if (!path) return undefined;
  // A library's folder names the Python version, which would regroup the error with each upgrade.
  const folder = [INSTALLED, STANDARD_LIBRARY].find((pattern) => pattern.test(path));
  return {
    url: path,
    file: folder ? path.replace(folder, '') : path,
    function: name,
    line: number,
    source: next.startsWith('    ') ? next.trim() : undefined,
    isLibrary: folder !== undefined,
  };
}

export function pythonFrames(lines: string[]): StackFrame[] {
  const last = lines.slice(lines.findLastIndex((line) => HEADING.test(line)) + 1);
  const innermostFirst = last.map((line) => line.replace(GROUP_MARGIN, '')).reverse();
  return framesIn(innermostFirst, (line, at) => placeOf(line, innermostFirst[at - 1]));
}
