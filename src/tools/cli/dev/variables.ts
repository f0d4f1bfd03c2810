// This module works out the variables that `dev` gives the Worker.
import { existsSync } from 'node:fs';
import { TOKEN_NAMES } from '../../../settings/access.ts';
import { likelyName, nearestName } from '../../../settings/misspelling.ts';
import { settingNames } from '../../../settings/settings.ts';
import { readDevVars, readVariablesFile } from '../../client/variables-file.ts';
import type { Variables } from '../../local/server.ts';

/** Reads .dev.vars. In a folder made by `init` it falls back to .env, which elsewhere belongs to another project. */
function fileVariables(isOwnFolder: boolean): Record<string, string> {
  return isOwnFolder && !existsSync('.dev.vars') && existsSync('.env') ? readVariablesFile('.env') : readDevVars();
}

/** The environment overrides .dev.vars, which overrides wrangler.toml. Access is open only if no token is set. */
export function localVariables(configured: Variables, isOwnFolder: boolean): Variables {
  const fromFile = fileVariables(isOwnFolder);
  const known = settingNames();
  const variables = { ...configured };
  for (const name of known) {
    const value = process.env[name] ?? fromFile[name];
    if (value !== undefined) variables[name] = value;
  }
  // Misspelt setting names are passed on without their values, so that `doctor` reports them too. The environment holds
  // many other tools' variables, so there a name counts only if it is a near miss of a setting.
  const misspelt = [
    ...Object.keys(fromFile).filter((name) => likelyName(name, known)),
    ...Object.keys(process.env).filter((name) => nearestName(name, known)),
  ];
  for (const name of misspelt) if (!known.includes(name)) variables[name] = '';
  const hasToken = TOKEN_NAMES.some((name) => String(variables[name] ?? '').trim());
  return hasToken ? variables : { ALLOW_UNAUTHENTICATED: 'true', ...variables };
}
