// The Worker logs one JSON object per line, and nothing while all is well. Never log a credential or an event's
// content.

import { oneLine } from './text.ts';

type Details = Record<string, string | number | boolean | undefined>;

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

/** Control characters are removed from log lines, because a log viewer would restore them from JSON's escapes. */
const lineOf = (level: string, event: string, details: Details): string =>
  JSON.stringify({ level, event, ...details }, (_, value: unknown) =>
    typeof value === 'string' ? oneLine(value) : value,
  );

export const log = {
  info: (event: string, details: Details = {}): void => console.log(lineOf('info', event, details)),
  warn: (event: string, details: Details = {}): void => console.warn(lineOf('warn', event, details)),
  error: (event: string, details: Details = {}): void => console.error(lineOf('error', event, details)),
};
