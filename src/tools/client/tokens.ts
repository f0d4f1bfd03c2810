import { isLoopback } from '../../platform/loopback.ts';
import { readDevVars } from './variables-file.ts';

/**
 * Returns the given token, or else the first of the named variables that is set, in the environment or then in
 * .dev.vars. A token from .dev.vars is used only for a server on this computer.
 */
export function tokenFor({ url, token }: { url: string; token?: string }, names: string[]): string | undefined {
  const firstIn = (variables: Record<string, string | undefined>): string | undefined =>
    names.map((name) => variables[name]).find(Boolean);
  return token || firstIn(process.env) || (isLoopback(url) ? firstIn(readDevVars()) : undefined);
}
