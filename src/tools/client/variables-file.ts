// This module reads files of NAME=value lines, such as .dev.vars and the secrets for a deploy.
import { existsSync, readFileSync } from 'node:fs';
import { parseEnv } from 'node:util';
import { messageOf } from '../../platform/log.ts';
import { textOf } from '../../platform/text-encoding.ts';
import { CliError, EXIT } from './errors.ts';

/** Rewrites the kinds of line that Node's `parseEnv` would silently skip or truncate. */
const normalised = (text: string): string =>
  text
    .replace(/\r\n?/g, '\n')
    // Wrangler also accepts lines of the form `NAME: value`.
    .replace(/^( *\w+): +/gm, '$1=')
    // A list of quoted entries, or an array over several lines, is put in backticks so that it is read whole.
    .replace(/^( *(?:export +)?\w+ *= *)((?:"[^"\n]*"|'[^'\n]*') *,.*|\[[^\]=]*\n[^\]=]*\])/gm, '$1`$2`');

function parseVariables(text: string): Record<string, unknown> {
  if (!text.trimStart().startsWith('{')) return parseEnv(normalised(text));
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
