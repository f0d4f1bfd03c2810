import { isLoopback } from '../../platform/loopback.ts';
import { readDevVars } from './variables-file.ts';

/**
 * The token that was given, or else the first of these names that is set. The environment comes before .dev.vars, as it
 * does for `dev`, and a token from that file is never sent to another computer.
 */
export function tokenFor({ url, token }: { url: string; token?: string }, names: string[]): string | undefined {
  const firstIn = (variables: Record<string, string | undefined>): string | undefined =>
    names.map((name) => variables[name]).find(Boolean);
  return token || firstIn(process.env) || (isLoopback(url) ? firstIn(readDevVars()) : undefined);
}
