// This module parses Ruby's `Exception#full_message`. Its first line is the innermost frame with the message and class,
// and each caller follows after a tab and `from`. A cause starts again without the tab. A bare backtrace parses too.
import { framesIn, headingIn, type Place, type Section, splitBefore } from './frame.ts';

/** Ruby opens a method's name with a backtick up to version 3.3, and with an apostrophe from 3.4. */
const FRAME = /^\s*(?:from )?((?:[A-Z]:)?(?:<internal:)?[^:]+):(\d+):in [`']([^']*)'(?:: (.*))?$/;
const HEADING = /^\S.*?:\d+:in [`'][^']*': /;
const MESSAGE_AND_CLASS = /^(.*) \(([A-Z][\w:]*)\)$/;
/** Rails logs an exception as `Type (message):` above its backtrace. */
const RAILS_HEADING = /^([A-Z][\w:]*) \((.*)\):$/;
const LIBRARY = /^.*\/(?:gems|lib\/ruby)\/[^/]+\//;
const INCIDENTAL =
  /^<internal:|\/gems\/(?:opentelemetry|bootsnap|zeitwerk)-|\/(?:kernel_require|bundled_gems|delegate|forwardable)\.rb$/;
/** Ruby reports these built-in methods under the file of their caller. */
const REFLECTION = /(?:^|[#.])(?:public_send|send|__send__|instance_exec|instance_eval)$/;
/** Rails names the method of a compiled template with hashes that change with every process. */
const TEMPLATE_HASH = /_+\d{6,}_\d+$/;

function placeOf(line: string): Place | undefined {
  const [, path, number, name = ''] = FRAME.exec(line) ?? [];
  if (!path) return undefined;
  return {
    url: path,
    file: path.replace(LIBRARY, ''),
    function: name.replace(TEMPLATE_HASH, ''),
    line: number,
    isLibrary: LIBRARY.test(path),
    isIncidental: INCIDENTAL.test(path) || REFLECTION.test(name),
  };
}

export function rubySections(lines: string[]): Section[] {
  return splitBefore(lines, (line) => HEADING.test(line)).flatMap((section) => {
    const frames = framesIn(section, placeOf);
    const text = FRAME.exec(section[0] ?? '')?.[4];
    const [, message = text, type] = MESSAGE_AND_CLASS.exec(text ?? '') ?? [];
    return frames.length
      ? {
          ...(text ? { type, message } : headingIn(section.map((line) => line.replace(RAILS_HEADING, '$1: $2')))),
          frames,
        }
      : [];
  });
}
