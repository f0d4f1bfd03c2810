import { WEB_SDK_LANGUAGE } from '../../../api/agents.ts';
import type { StackFrame } from '../../../api/document.ts';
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
  [WEB_SDK_LANGUAGE, javascriptFrames],
  ['python', pythonFrames],
  ['dotnet', dotnetFrames],
  ['go', goFrames],
  ['java', javaFrames],
]);

/**
 * These patterns recognise a stack trace whose sender names no language, such as a Collector that reads log files. The
 * first match decides.
 */
const BY_LOOK: [RegExp, Parser][] = [
  [/^ {2}File ".*", line \d/, pythonFrames],
  [/^goroutine \d/, goFrames],
  [/^\tat /, javaFrames],
  [/^ {3}at /, dotnetFrames],
  [/^ {4}at |@https?:\/\//, javascriptFrames],
];

/** At most this many lines of a stack trace are parsed, counted from the innermost call, which Python writes last. */
const MAX_LINES = 10_000;

/**
 * Searching a stack trace for a whole long message takes quadratic time, so only this many of its characters are
 * searched for.
 */
const SEARCHED_CHARACTERS = 100;
const MAX_SEARCHES = 8;

/** Removes a message of several lines from a stack trace, because the message may quote the frames of another error. */
function withoutMessage(text: string, message: string): string {
  if (!message.includes('\n')) return text;
  const start = message.slice(0, SEARCHED_CHARACTERS);
  let at = text.indexOf(start);
  for (let search = 0; search < MAX_SEARCHES && at >= 0; search++) {
    if (text.startsWith(message, at)) return text.slice(0, at) + text.slice(at + message.length);
    at = text.indexOf(start, at + start.length);
  }
  return text;
}

/** Returns the frames of the thrown exception, innermost call first. The frames of its causes are not included. */
export function framesOf(text: string, language: string, message = ''): StackFrame[] | undefined {
  const lines = linesOf(withoutMessage(text, message));
  const parse = BY_LANGUAGE.get(language) ?? BY_LOOK.find(([look]) => lines.some((line) => look.test(line)))?.[1];
  return filledList(parse?.(parse === pythonFrames ? lines.slice(-MAX_LINES) : lines.slice(0, MAX_LINES)));
}
