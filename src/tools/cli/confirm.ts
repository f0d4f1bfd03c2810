import { createInterface } from 'node:readline';
import type { Command } from 'commander';
import { oneLine } from '../../platform/text.ts';
import { CliError } from '../client/errors.ts';

export interface ConfirmOptions {
  yes?: boolean;
}

export const withYesOption = (command: Command): Command => command.option('-y, --yes', 'do not ask first');

/**
 * Only a person at a terminal is asked to confirm, since the standard input of a script may be meant for another
 * command.
 */
const isInteractive = (): boolean => Boolean(process.stdin.isTTY && process.stderr.isTTY && !process.env.CI);

/** Asks a question at the terminal, and ends the command unless the answer is yes. */
export async function confirm({ yes }: ConfirmOptions, question: string): Promise<void> {
  if (yes || !isInteractive()) return;
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const answer = await new Promise<string>((resolve) => {
    // Ctrl-C and Ctrl-D close the terminal without an answer.
    terminal.on('close', () => resolve('')).question(`${oneLine(question)} [y/N] `, resolve);
  });
  terminal.close();
  if (!/^y(es)?$/i.test(answer.trim())) throw new CliError('cancelled, and nothing was changed');
}
