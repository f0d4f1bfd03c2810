// Results go to standard output and progress to standard error, so that a script can read the one and show the other.
import { oneLine } from '../../platform/text.ts';
import { EXIT } from '../client/errors.ts';

export interface OutputOptions {
  json?: boolean;
}

/** Names and messages come from anonymous callers, and a terminal would obey the control characters in them. */
const harmless = (text: string): string => text.replace(/[^\P{Cc}\n]|[\u2028-\u202e\u2066-\u2069]/gu, '\uFFFD');

/** What is not a string is left out. */
type Lines = (string | false | null | undefined)[];

export function printLines(lines: Lines): void {
  console.log(harmless(lines.filter((line) => typeof line === 'string').join('\n')));
}

/** A command's result: `value` with `--json`, and otherwise the lines. */
export function print({ json }: OutputOptions, value: unknown, lines: () => Lines): void {
  if (json) console.log(JSON.stringify(value, null, 2));
  else printLines(lines());
}

export const progress = (text: string): void => console.error(harmless(text));

export const warn = (text: string): void => progress(`warning: ${text}`);

let isClosed = false;

/** Whether the reader of standard output has gone, as `head` does. */
export const isOutputClosed = (): boolean => isClosed;

/** Work that is under way goes on to its end when a pipe or the terminal closes. Only a full disk is worth a word. */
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
