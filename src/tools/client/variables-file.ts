// Files of NAME=value lines: .dev.vars, and the secrets for a deploy.
import { existsSync, readFileSync } from 'node:fs';
import { parseEnv } from 'node:util';
import { messageOf } from '../../platform/log.ts';
import { textOf } from '../../platform/text-encoding.ts';
import { CliError, EXIT } from './errors.ts';

/** Mends the lines that `parseEnv` would skip or cut short without a word. */
const mended = (text: string): string =>
  text
    .replace(/\r\n?/g, '\n')
    // NAME: value, which wrangler takes too.
    .replace(/^( *\w+): +/gm, '$1=')
    // A list of quoted entries, and an array over several lines.
    .replace(/^( *(?:export +)?\w+ *= *)((?:"[^"\n]*"|'[^'\n]*') *,.*|\[[^\]=]*\n[^\]=]*\])/gm, '$1`$2`');

function parseVariables(text: string): Record<string, unknown> {
  if (!text.trimStart().startsWith('{')) return parseEnv(mended(text));
  try {
    return JSON.parse(text);
  } catch {
    // The parser's own message would quote a secret.
    throw new Error('it starts as JSON, and is not valid JSON');
  }
}

/** Reads JSON too, as wrangler does for secrets, and like it leaves out what is null. */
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
