// One JSON object per line, and none while all is well. Never pass a credential or an event's content.

import { oneLine } from './text.ts';

type Details = Record<string, string | number | boolean | undefined>;

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

/** JSON would leave some control characters as they are, and write the others so that a log viewer restores them. */
const lineOf = (level: string, event: string, details: Details): string =>
  JSON.stringify({ level, event, ...details }, (_, value: unknown) =>
    typeof value === 'string' ? oneLine(value) : value,
  );

export const log = {
  info: (event: string, details: Details = {}): void => console.log(lineOf('info', event, details)),
  warn: (event: string, details: Details = {}): void => console.warn(lineOf('warn', event, details)),
  error: (event: string, details: Details = {}): void => console.error(lineOf('error', event, details)),
};
