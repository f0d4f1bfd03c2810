import { type Command, InvalidArgumentError, Option } from 'commander';
import { DEFAULT_URL, parseUrl, type Server } from '../client/api.ts';
import type { OutputOptions } from './output.ts';

export type ServerOptions = Server & OutputOptions;

export function parseCount(text: string): number {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError('It must be a whole number.');
  return Number(text);
}

/** Adds the options that every command needs in order to call a Worker. */
export const withServerOptions = (command: Command): Command =>
  command
    .addOption(
      new Option('--url <url>', "the Worker's address").env('APM_EDGE_URL').default(DEFAULT_URL).argParser(parseUrl),
    )
    .addOption(new Option('--token <token>', 'default: ADMIN_TOKEN, locally also from .dev.vars').env('APM_EDGE_TOKEN'))
    .option('--json', 'print the result as JSON');
