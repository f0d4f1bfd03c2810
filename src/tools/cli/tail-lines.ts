// This module formats the lines that `apm-edge tail` prints.
import type { EventsReply } from '../../api/delivery.ts';
import type { ApmDocument } from '../../api/document.ts';
import type { ServiceStatus } from '../../api/ledger.ts';
import type { Outcome } from '../../api/outcomes.ts';
import { cutToCharacters, oneLine } from '../../platform/text.ts';

/** An increase is the number of a service's events that reached one outcome since the previous poll. */
interface Increase {
  service: string;
  outcome: Outcome;
  count: number;
  /** This is the ledger's message for the latest of those events. */
  message?: string;
}

const MAX_SUMMARY_CHARACTERS = 300;

export function increasesBetween(before: ServiceStatus[], now: ServiceStatus[]): Increase[] {
  const earlier = new Map(before.map(({ service, outcomes }) => [service, outcomes]));
  return now.flatMap(({ service, outcomes, notes }) =>
    (Object.entries(outcomes) as [Outcome, number][])
      .map(([outcome, total]) => {
        const count = total - (earlier.get(service)?.[outcome] ?? 0);
        return { service, outcome, count, message: notes[outcome]?.message };
      })
      .filter(({ count }) => count > 0),
  );
}

function summaryOf({ error, transaction, span, event, message, metricset, log }: ApmDocument): unknown[] {
  const [exception] = error?.exception ?? [];
  if (error)
    return [
      exception?.type,
      exception?.message ?? error.log?.message ?? message,
      error.culprit && `at ${error.culprit}`,
    ];
  if (metricset) return [metricset.name, metricset.samples?.map(({ name }) => name).join(' ')];
  const duration = event?.duration === undefined ? undefined : `${Number((event.duration / 1e6).toFixed(1))} ms`;
  const name = span?.name ?? transaction?.name;
  return name ? [name, duration, transaction?.result ?? event?.outcome] : [log?.level, message];
}

function line(time: Date, service: string | undefined, what: string, details: unknown[]): string {
  const summary = cutToCharacters(details.filter(Boolean).join('  '), MAX_SUMMARY_CHARACTERS);
  return oneLine(`${time.toTimeString().slice(0, 8)}  ${service ?? '-'}  ${what.padEnd(11)}  ${summary}`).trimEnd();
}

export const eventLine = ({ kind, document }: EventsReply['events'][number]): string =>
  line(new Date(document['@timestamp']), document.service?.name, kind, summaryOf(document));

export const increaseLine = ({ service, outcome, count, message }: Increase): string =>
  line(new Date(), service, `${count} × ${outcome}`, [message]);
