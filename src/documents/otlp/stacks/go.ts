// This module parses Go stack traces. `runtime.Stack` writes a call on one line, and its file and line on the next.
import type { StackFrame } from '../../../api/document.ts';
import { framesIn, type Place } from './frame.ts';

const GOROUTINE = /^goroutine \d+ /;
const LOCATION = /^\t(.+):(\d+)(?: \+0x[\da-f]+)?(?: fp=.*)?$/;
const ARGUMENTS = /\([^()]*\)$/;
const DEPENDENCY = /\/(pkg\/mod|vendor)\/|@v\d/;
/** The frames of this package only show where the SDK captured the stack, which is the same for every error. */
const SDK = 'go.opentelemetry.io/otel/sdk/trace';

/**
 * Import paths of Go's standard library have no dot in their first part. Neither has a module named `shop`, so the
 * file's path decides.
 */
function isStandard(module: string, path: string): boolean {
  if (module === 'main' || module.split('/', 1)[0]?.includes('.')) return false;
  return /\/(go|golang|go-?1[\w.-]*|libexec|x64|toolchain@[^/]+)\/src\//.test(path) || /^(runtime|net)\b/.test(path);
}

function placeOf(call: string, location = ''): Place | undefined {
  const [, path, line] = LOCATION.exec(location) ?? [];
  if (!path || call.startsWith('created by ')) return undefined;
  const name = call.replace(ARGUMENTS, '');
  const dot = name.indexOf('.', name.lastIndexOf('/') + 1);
  const module = dot < 0 ? 'runtime' : name.slice(0, dot);
  if (module === SDK) return undefined;
  return {
    url: path,
    file: path.slice(path.lastIndexOf('/') + 1),
    module,
    function: name.slice(dot + 1),
    line,
    isLibrary: DEPENDENCY.test(path) || isStandard(module, path),
  };
}

export function goFrames(lines: string[]): StackFrame[] {
  const first = lines.findIndex((line) => GOROUTINE.test(line));
  const second = lines.findIndex((line, at) => at > first && GOROUTINE.test(line));
  const own = second < 0 ? lines : lines.slice(0, second);
  return framesIn(own, (line, at) => placeOf(line, own[at + 1]));
}
