// The variables that `dev` gives the Worker.
import { existsSync } from 'node:fs';
import { TOKEN_NAMES } from '../../../settings/access.ts';
import { likelyName, nearestName } from '../../../settings/misspelling.ts';
import { settingNames } from '../../../settings/settings.ts';
import { readDevVars, readVariablesFile } from '../../client/variables-file.ts';
import type { Variables } from '../../local/server.ts';

/** As wrangler does, a deployment's own folder may have .env in place of .dev.vars. Another project's is not ours. */
function fileVariables(isOwnFolder: boolean): Record<string, string> {
  return isOwnFolder && !existsSync('.dev.vars') && existsSync('.env') ? readVariablesFile('.env') : readDevVars();
}

/** wrangler.toml, then .dev.vars, then the environment. Access is open only when no token is set. */
export function localVariables(configured: Variables, isOwnFolder: boolean): Variables {
  const fromFile = fileVariables(isOwnFolder);
  const known = settingNames();
  const variables = { ...configured };
  for (const name of known) {
    const value = process.env[name] ?? fromFile[name];
    if (value !== undefined) variables[name] = value;
  }
  // Misspelt names are passed on without their values, so that `doctor` finds them too. The environment is full of
  // other tools' names, so there only a typo counts.
  const misspelt = [
    ...Object.keys(fromFile).filter((name) => likelyName(name, known)),
    ...Object.keys(process.env).filter((name) => nearestName(name, known)),
  ];
  for (const name of misspelt) if (!known.includes(name)) variables[name] = '';
  const hasToken = TOKEN_NAMES.some((name) => String(variables[name] ?? '').trim());
  return hasToken ? variables : { ALLOW_UNAUTHENTICATED: 'true', ...variables };
}
