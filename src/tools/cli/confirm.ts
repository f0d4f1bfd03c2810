import { createInterface } from 'node:readline';
import type { Command } from 'commander';
import { oneLine } from '../../platform/text.ts';
import { CliError } from '../client/errors.ts';

export interface ConfirmOptions {
  yes?: boolean;
}

export const withYesOption = (command: Command): Command => command.option('-y, --yes', 'do not ask first');

/** A script has nobody to answer, and its standard input may be meant for another command, so it is never asked. */
const isPersonThere = (): boolean => Boolean(process.stdin.isTTY && process.stderr.isTTY && !process.env.CI);

/** Ends the command unless the person at the terminal says yes. */
export async function confirm({ yes }: ConfirmOptions, question: string): Promise<void> {
  if (yes || !isPersonThere()) return;
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const answer = await new Promise<string>((resolve) => {
    // Ctrl-C and Ctrl-D close the terminal without an answer.
    terminal.on('close', () => resolve('')).question(`${oneLine(question)} [y/N] `, resolve);
  });
  terminal.close();
  if (!/^y(es)?$/i.test(answer.trim())) throw new CliError('cancelled, and nothing was changed');
}
