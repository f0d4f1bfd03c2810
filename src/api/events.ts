// These types and lists belong to the routes that search the stored events, in the preview store or in the cluster.
import type { EventsReply } from './delivery.ts';
import type { EventOutcome } from './document.ts';

export const EVENT_OUTCOMES: EventOutcome[] = ['success', 'failure', 'unknown'];

/** The log levels are listed from the least severe to the most. */
export const LOG_LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'fatal'] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];

/** Logging libraries name their levels differently, so a level is recognised by the first three letters of its name. */
const LEVEL_PREFIXES: Record<LogLevel, string[]> = {
  trace: ['tra', 'ver', 'sil'],
  debug: ['deb', 'dbg', 'fin'],
  info: ['inf', 'not', 'con'],
  warn: ['war', 'wrn'],
  error: ['err', 'sev'],
  fatal: ['fat', 'ftl', 'cri', 'ale', 'eme', 'pan', 'dpa'],
};

/** Returns the prefixes of the names of this log level and of every more severe one. */
export const levelPrefixesFrom = (level: LogLevel): string[] =>
  LOG_LEVELS.slice(LOG_LEVELS.indexOf(level)).flatMap((each) => LEVEL_PREFIXES[each]);

/** Returns the lowest OpenTelemetry severity number of a log level. Each level has four numbers, starting from 1. */
export const leastSeverityOf = (level: LogLevel): number => 4 * LOG_LEVELS.indexOf(level) + 1;

export type FoundEvent = EventsReply['events'][number];

export interface TraceSummary {
  id: string;
  /** This is the trace's root transaction. Without one it is the earliest transaction, or else the event that matched. */
  head: FoundEvent;
  services: string[];
  /** This is true if any span or transaction of the trace failed. */
  failed: boolean;
}

export interface TracesReply extends Pick<EventsReply, 'cursor' | 'incomplete'> {
  traces: TraceSummary[];
}
