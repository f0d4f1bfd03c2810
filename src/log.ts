// One JSON object per line, and none while all is well. Never pass a credential or an event's content.

type Details = Record<string, string | number | boolean | undefined>;

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

export const log = {
  info: (event: string, details: Details = {}): void =>
    console.log(JSON.stringify({ level: 'info', event, ...details })),
  warn: (event: string, details: Details = {}): void =>
    console.warn(JSON.stringify({ level: 'warn', event, ...details })),
  error: (event: string, details: Details = {}): void =>
    console.error(JSON.stringify({ level: 'error', event, ...details })),
};
