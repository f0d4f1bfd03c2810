// This module chooses the parser for a stack trace that was sent as text.
import { WEB_SDK_LANGUAGE } from '../../../api/agents.ts';
import { dotnetSections } from './dotnet.ts';
import { linesOf, MAX_FRAMES, type Section } from './frame.ts';
import { goSections } from './go.ts';
import { javaSections } from './java.ts';
import { javascriptSections } from './javascript.ts';
import { phpSections } from './php.ts';
import { pythonSections } from './python.ts';
import { rubySections } from './ruby.ts';

type Parser = (lines: string[]) => Section[];

const BY_LANGUAGE = new Map<string, Parser>([
  ['nodejs', javascriptSections],
  [WEB_SDK_LANGUAGE, javascriptSections],
  ['python', pythonSections],
  ['dotnet', dotnetSections],
  ['go', goSections],
  ['java', javaSections],
  ['php', phpSections],
  ['ruby', rubySections],
]);

/**
 * These patterns recognise a stack trace whose sender names no language, such as a Collector that reads log files. The
 * first match decides.
 */
const BY_LOOK: [RegExp, Parser][] = [
  [/^(?: +\| )? {2}File ".*", line \d/, pythonSections],
  [/^goroutine \d|^\t\S+\.go:\d/, goSections],
  [/^#0 |^\tat .*\.php:\d+\)$/, phpSections],
  [/\d:in [`']/, rubySections],
  [/^ {3}at /, dotnetSections],
  [/^\tat |^ +at [\w$./]*[\w$]\(/, javaSections],
  [/^\s+at .*:\d+:\d|@https?:\/\//, javascriptSections],
];

/** At most this many lines of a stack trace are parsed, counted from the innermost call, which Python writes last. */
const MAX_LINES = 10_000;
/** A logger that writes to a terminal colours its text with these sequences. */
const COLOUR = new RegExp(`${String.fromCharCode(0x1b)}\\[[\\d;]*m`, 'g');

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

/** Returns the thrown exception and then its causes, or an empty list if the text has no frames. */
export function sectionsOf(text: string, language: string, message = ''): Section[] {
  const cleaned = withoutMessage(text, message).replace(COLOUR, '');
  const lines = linesOf(cleaned);
  const parse = BY_LANGUAGE.get(language) ?? BY_LOOK.find(([look]) => lines.some((line) => look.test(line)))?.[1];
  const sections = parse?.(parse === pythonSections ? lines.slice(-MAX_LINES) : lines.slice(0, MAX_LINES)) ?? [];
  if (sections[0] && (language !== 'java' || cleaned !== text)) sections[0].isComplete = false;
  let framesLeft = MAX_FRAMES;
  const kept = sections.filter(({ frames }) => {
    framesLeft -= frames.length || 1;
    return framesLeft >= 0;
  });
  return kept.some(({ frames, isComplete }) => frames.length || isComplete) ? kept : [];
}
