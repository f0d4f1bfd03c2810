// The variables that `dev` gives the Worker.
import { existsSync } from 'node:fs';
import { TOKEN_NAMES } from '../../settings/access.ts';
import { misspeltSettings, settingNames } from '../../settings.ts';
import { readDevVars, readVariablesFile } from '../variables-file.ts';
import type { Variables } from './server.ts';

/** As wrangler does, a deployment's own folder may have .env in place of .dev.vars. Another project's is not ours. */
function fileVariables(isOwnFolder: boolean): Record<string, string> {
  return isOwnFolder && !existsSync('.dev.vars') && existsSync('.env') ? readVariablesFile('.env') : readDevVars();
}

/** wrangler.toml, then .dev.vars, then the environment. Access is open only when no token is set. */
export function localVariables(
  configured: Variables,
  isOwnFolder: boolean,
): { variables: Variables; warnings: string[] } {
  const fromFile = fileVariables(isOwnFolder);
  const variables = { ...configured };
  for (const name of settingNames()) {
    const value = process.env[name] ?? fromFile[name];
    if (value !== undefined) variables[name] = value;
  }
  const warnings = new Set([
    ...misspeltSettings([...Object.keys(configured), ...Object.keys(fromFile)]),
    ...misspeltSettings(Object.keys(process.env), { amongOthers: true }),
  ]);
  const hasToken = TOKEN_NAMES.some((name) => String(variables[name] ?? '').trim());
  return { variables: hasToken ? variables : { ALLOW_UNAUTHENTICATED: 'true', ...variables }, warnings: [...warnings] };
}
