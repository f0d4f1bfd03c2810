// This module works out the variables that `dev` gives the Worker.

import { randomUUID } from 'node:crypto';
import { existsSync, watchFile } from 'node:fs';
import { messageOf } from '../../../platform/log.ts';
import { TOKEN_NAMES } from '../../../settings/access.ts';
import { likelyName, nearestName } from '../../../settings/misspelling.ts';
import { settingNames } from '../../../settings/settings.ts';
import { readDevVars, readVariablesFile } from '../../client/variables-file.ts';
import type { Variables } from '../../local/server.ts';
import { CONFIG } from '../config/wrangler-toml.ts';
import { warn } from '../output.ts';

const EDIT_POLL_MS = 500;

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

/** With --host, other computers can call, so the admin routes and source maps get a token if they have none. */
export function networkVariables(variables: Variables): { variables: Variables; newToken?: string } {
  const newToken = String(variables.ADMIN_TOKEN ?? '').trim() ? undefined : randomUUID();
  return {
    variables: { ...variables, LOCAL_RUN_ON_NETWORK: 'true', ...(newToken && { ADMIN_TOKEN: newToken }) },
    newToken,
  };
}

/** Settings are not reloaded, because restarting workerd would break agents' open requests and lose their events. */
export function warnOfEdits(isOwnFolder: boolean): void {
  const files = isOwnFolder ? ['.dev.vars', existsSync('.dev.vars') ? [] : '.env', CONFIG].flat() : ['.dev.vars'];
  for (const file of files) {
    watchFile(file, { interval: EDIT_POLL_MS, persistent: false }, (now, before) => {
      // `watchFile` also calls its listener once at the start for a file that does not exist, which is not an edit.
      if (now.mtimeMs === before.mtimeMs) return;
      warn(
        `${file} has changed, and the server still has the old settings. Stop it and start it again to use the new ones.`,
      );
      try {
        fileVariables(isOwnFolder);
      } catch (error) {
        warn(messageOf(error));
      }
    });
  }
}
