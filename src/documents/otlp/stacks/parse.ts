import type { StackFrame } from '../../types.ts';
import { filledList } from '../../values.ts';
import { dotnetFrames } from './dotnet.ts';
import { linesOf } from './frame.ts';
import { goFrames } from './go.ts';
import { javaFrames } from './java.ts';
import { javascriptFrames } from './javascript.ts';
import { pythonFrames } from './python.ts';

type Parser = (lines: string[]) => StackFrame[];

const BY_LANGUAGE = new Map<string, Parser>([
  ['nodejs', javascriptFrames],
  ['webjs', javascriptFrames],
  ['python', pythonFrames],
  ['dotnet', dotnetFrames],
  ['go', goFrames],
  ['java', javaFrames],
]);

/** For a sender that names no language, such as a Collector that reads log files. The first match decides. */
const BY_LOOK: [RegExp, Parser][] = [
  [/^ {2}File ".*", line \d/, pythonFrames],
  [/^goroutine \d/, goFrames],
  [/^\tat /, javaFrames],
  [/^ {3}at /, dotnetFrames],
  [/^ {4}at |@https?:\/\//, javascriptFrames],
];

/** Counted from the innermost call, which Python writes last. */
const MAX_LINES = 10_000;

/** The frames of the exception that was thrown, innermost call first. Its causes stay in the text. */
export function framesOf(text: string, language: string, message = ''): StackFrame[] | undefined {
  // A message may quote another error's trace.
  const lines = linesOf(message.includes('\n') ? text.replace(message, '') : text);
  const parse = BY_LANGUAGE.get(language) ?? BY_LOOK.find(([look]) => lines.some((line) => look.test(line)))?.[1];
  return filledList(parse?.(parse === pythonFrames ? lines.slice(-MAX_LINES) : lines.slice(0, MAX_LINES)));
}
