// This module reads files of NAME=value lines, such as .dev.vars and the secrets for a deploy. It refuses a line that
// sets nothing or can be read in two ways, where dotenv would skip or cut it. No message quotes a value.
import { existsSync, readFileSync } from 'node:fs';
import { messageOf } from '../../platform/log.ts';
import { textOf } from '../../platform/text-encoding.ts';
import { CliError, EXIT } from './errors.ts';

/** Wrangler also accepts lines of the form `NAME: value`. */
const ASSIGNMENT = /^\s*(?:export\s+)?([\w.-]+)(?:\s*=|:\s)(.*)$/s;
const COMMENT_OR_BLANK = /^\s*(#|$)/;
const OTHER_SETTING = /(?:^|\s)([A-Z][A-Z\d]*_[A-Z\d_]+)=/;
const QUOTED_LIST = /^(?:"[^"]*"|'[^']*')\s*,\s*["']/;

export const isSecretName = (name: string): boolean => /TOKEN|PASS|SECRET|(API|ACCESS)_?KEY(?!_(AUTH|ID))/i.test(name);

/** A variable's value may span several lines of its file, and `lines` says how many it takes after the first. */
type Value = { value: string; lines: number };

function quotedValue(first: string, more: string[]): Value {
  const quote = first.charAt(0);
  const text = [first.slice(1), ...more].join('\n');
  const end = text.indexOf(quote);
  const [, ...further] = text.slice(0, end).split('\n');
  if (end < 0 || further.some((line) => OTHER_SETTING.test(line))) throw new Error(`has no closing ${quote}. Add it`);
  if (!COMMENT_OR_BLANK.test(text.slice(end + 1).split('\n')[0] ?? '') || text[end + 1] === '#')
    throw new Error(
      `goes on after its closing ${quote}. If the value holds that character, use other quotes: " ' or \``,
    );
  const value = text.slice(0, end);
  return { value: quote === '"' ? value.replaceAll('\\n', '\n') : value, lines: further.length };
}

/** Reads a JSON array or object, which may go on over several lines. Returns `undefined` for any other value. */
function bracketedValue(first: string, more: string[]): Value | undefined {
  let value = first;
  for (let lines = 0; ; lines++) {
    const bare = value.replace(/"(?:[^"\\\n]|\\.)*"/g, '');
    if (bare.split(/[[{]/).length <= bare.split(/[\]}]/).length)
      return /[\]}]\s*$/.test(bare) ? { value, lines } : undefined;
    const next = more[lines];
    if (next === undefined || /^\s*\w+\s*=/.test(next)) return undefined;
    value += `\n${next}`;
  }
}

function bareValue(name: string, written: string): string {
  if (/^\s*[“”„‘’]/.test(written)) throw new Error('is in typographic quotes. Use " or \'');
  const [value = ''] = written.split(/\s#/);
  if (/#\s/.test(value) || (isSecretName(name) && /^\s#\S/.test(written.slice(value.length))))
    throw new Error('has a # that may or may not start a comment. Put the value in quotes');
  const other = /\s/.test(value.trim()) && OTHER_SETTING.exec(value)?.[1];
  if (other) throw new Error('is followed by another setting. Give each a line of its own, or put the value in quotes');
  return value.trim();
}

function readValue(name: string, written: string, more: string[]): Value {
  const first = written.trimStart();
  if (/^["'`]/.test(first) && !QUOTED_LIST.test(first)) return quotedValue(first, more);
  return (
    (/^[[{]/.test(first) && bracketedValue(first.trimEnd(), more)) || { value: bareValue(name, written), lines: 0 }
  );
}

function parseLines(text: string): Record<string, string> {
  const variables = new Map<string, string>();
  const lines = text.split(/\r\n?|\n/);
  for (let at = 0; at < lines.length; at++) {
    const line = lines[at] ?? '';
    if (COMMENT_OR_BLANK.test(line) || line.trim() === '[vars]') continue;
    const [, name, written = ''] = ASSIGNMENT.exec(line) ?? [];
    if (!name) {
      const meant = /^\s*(?:\$env:|\$|[a-z]+ +"?|SETX? +"?)?([A-Z][A-Z\d_]*)\s*[\s=:]\s*\S/.exec(line)?.[1] ?? 'NAME';
      throw new Error(
        `line ${at + 1} sets nothing. Write it as ${meant}=value, or start it with # to make it a comment`,
      );
    }
    try {
      const read = readValue(name, written, lines.slice(at + 1));
      if (!read.value && variables.get(name))
        throw new Error('is empty, and undoes an earlier line. Remove one of them');
      variables.set(name, read.value);
      at += read.lines;
    } catch (error) {
      throw new Error(`the value of ${name} on line ${at + 1} ${messageOf(error)}`);
    }
  }
  return Object.fromEntries(variables);
}

function parseVariables(text: string): Record<string, unknown> {
  if (!text.trimStart().startsWith('{')) return parseLines(text);
  try {
    return JSON.parse(text);
  } catch {
    // The message of `JSON.parse` is not passed on, because it could quote a secret.
    throw new Error('it starts as JSON, and is not valid JSON');
  }
}

/** Reads NAME=value lines or a JSON object. As in wrangler, a JSON value of null leaves its variable unset. */
export function readVariablesFile(path: string): Record<string, string> {
  try {
    const given = Object.entries(parseVariables(textOf(readFileSync(path)))).filter(([, value]) => value !== null);
    const entries = given.map(([name, value]): [string, string] => [
      name,
      typeof value === 'string' ? value : JSON.stringify(value),
    ]);
    const garbled = entries.find(([, value]) => value.includes('\uFFFD'));
    if (garbled) throw new Error(`the value of ${garbled[0]} is not UTF-8. Save the file as UTF-8`);
    return Object.fromEntries(entries);
  } catch (error) {
    throw new CliError(`cannot read ${path}: ${messageOf(error)}`, EXIT.usage);
  }
}

export const readDevVars = (): Record<string, string> =>
  existsSync('.dev.vars') ? readVariablesFile('.dev.vars') : {};
