// The command writes results to standard output and progress to standard error, so that scripts can parse the results.
import { oneLine } from '../../platform/text.ts';
import { EXIT } from '../client/errors.ts';

export interface OutputOptions {
  json?: boolean;
}

/**
 * Replaces control characters, because a terminal would obey those that an anonymous caller put in a name or message.
 */
const withoutControls = (text: string): string => text.replace(/[^\P{Cc}\n]|[\u2028-\u202e\u2066-\u2069]/gu, '\uFFFD');

/** Only the strings among these lines of output are printed, so a line can be written as `condition && text`. */
type Lines = (string | false | null | undefined)[];

export function printLines(lines: Lines): void {
  console.log(withoutControls(lines.filter((line) => typeof line === 'string').join('\n')));
}

/** Prints a command's result: `value` as JSON if `--json` was given, and otherwise the lines. */
export function print({ json }: OutputOptions, value: unknown, lines: () => Lines): void {
  if (json) console.log(JSON.stringify(value, null, 2));
  else printLines(lines());
}

export const progress = (text: string): void => console.error(withoutControls(text));

export const warn = (text: string): void => progress(`warning: ${text}`);

let isClosed = false;

/** Returns true once the program that reads standard output has closed it, as `head` does. */
export const isOutputClosed = (): boolean => isClosed;

/**
 * Lets a command finish after its pipe or terminal has closed. Other write errors, such as a full disk, are reported.
 */
export function tolerateClosedOutput(): void {
  process.stderr.on('error', () => {});
  process.stdout.on('error', ({ code, message }: NodeJS.ErrnoException) => {
    const hasReaderGone = ['EPIPE', 'ECONNRESET', 'EIO', 'EOF'].includes(code ?? '');
    if (!isClosed && !hasReaderGone) {
      progress(`error: cannot write the output: ${message}`);
      process.exitCode = EXIT.failed;
    }
    isClosed = true;
  });
}

export function table(heads: string[], rows: (string | number | undefined)[][], ifEmpty: string): string {
  if (!rows.length) return ifEmpty;
  const cells = [heads, ...rows].map((row) => row.map((cell) => oneLine(String(cell ?? '-'))));
  const widths = heads.map((_, column) => cells.reduce((widest, row) => Math.max(widest, row[column]?.length ?? 0), 0));
  return cells
    .map((row) =>
      row
        .map((cell, column) => cell.padEnd(widths[column] ?? 0))
        .join('  ')
        .trimEnd(),
    )
    .join('\n');
}

export const examples = (...commands: string[]): string =>
  `\nExamples:\n${commands.map((command) => `  apm-edge ${command}`).join('\n')}`;
