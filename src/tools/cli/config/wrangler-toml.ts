// This module reads wrangler.toml, and refuses a setting that stands where wrangler would silently drop it.
import { readFileSync } from 'node:fs';
import { CLASSES, PHASES } from '../../../cluster/declaration/types.ts';
import { isJsonObject } from '../../../platform/json.ts';
import { likelyName } from '../../../settings/misspelling.ts';
import { settingNames } from '../../../settings/settings.ts';
import { CliError } from '../../client/errors.ts';
import type { WranglerConfig } from '../deploy/environment.ts';

export const CONFIG = 'wrangler.toml';

/** Users choose the keys of wrangler.toml's `define` and `alias` tables, so no name counts as misplaced there. */
const FREE_TABLES = ['define', 'alias'];
const LIFECYCLE_PARTS: string[] = [...CLASSES, ...PHASES, 'rollover'];

function misplacedIn(table: unknown, path: string[], known: string[]): string[] {
  if (Array.isArray(table)) return table.flatMap((entry) => misplacedIn(entry, path, known));
  if (!isJsonObject(table) || FREE_TABLES.includes(path.at(-1) ?? '')) return [];
  const vars = path[0] === 'env' ? `env.${path[1]}.vars` : 'vars';
  return Object.entries(table).flatMap(([key, value]) => {
    const isTable = isJsonObject(value);
    if (path.join() === 'env') return misplacedIn(value, ['env', key], known);
    if (path.join('.') === vars) {
      if (isTable && LIFECYCLE_PARTS.includes(key))
        return `${key} under [${vars}] is part of LIFECYCLE. Give it a heading such as [${vars}.LIFECYCLE.traces].`;
      // A setting's own table is checked when it is read, but nothing reads one such as [vars.production].
      return likelyName(key, known) ? [] : misplacedIn(value, [...path, key], known);
    }
    if (path.join('.') === 'previews.vars') return [];
    const upper = key.toUpperCase();
    const name = known.includes(upper) ? upper : key === upper && likelyName(key, known);
    if (!name) return misplacedIn(value, [...path, key], known);
    const place = path.length ? `under [${path.join('.')}]` : 'at the top level';
    const fix = isTable ? `Start its headings with [${vars}.${name}` : `Move it to just below the [${vars}] heading`;
    return `${key} is ${place}, where it is ignored. ${fix}${isTable ? '…]' : ''}.`;
  });
}

function refuseMisplacedSettings(config: WranglerConfig): void {
  const problems = misplacedIn(config, [], settingNames());
  if (problems.length) throw new CliError([`${CONFIG} has settings in the wrong place:`, ...problems].join('\n  '));
}

export async function readWranglerToml(): Promise<WranglerConfig> {
  // Wrangler would garble a value that is not UTF-8, so such a line is refused. Comments may be in any encoding.
  const garbled = readFileSync(CONFIG, 'utf8')
    .split('\n')
    .findIndex((line) => /^(?!\s*#).*\uFFFD/.test(line.replace(/\s#[^"']*$/, '')));
  if (garbled >= 0)
    throw new CliError(`cannot read ${CONFIG}, line ${garbled + 1}: it is not UTF-8. Save the file as UTF-8`);
  const { experimental_readRawConfig } = await import('wrangler');
  let config: WranglerConfig;
  try {
    config = experimental_readRawConfig({ config: CONFIG }).rawConfig as WranglerConfig;
  } catch (error) {
    const { message, location } = error as Error & { location?: { line?: number } };
    throw new CliError(`cannot read ${CONFIG}${location?.line ? `, line ${location.line}` : ''}: ${message}`);
  }
  refuseMisplacedSettings(config);
  return config;
}
