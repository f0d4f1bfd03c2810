// This module formats the lines that `apm-edge tail` prints.
import type { EventsReply } from '../../api/delivery.ts';
import type { ApmDocument, Sample } from '../../api/document.ts';
import type { ServiceStatus } from '../../api/ledger.ts';
import type { Outcome } from '../../api/outcomes.ts';
import { cutToCharacters, oneLine } from '../../platform/text.ts';

/** An increase is the number of a service's events that reached one outcome since the previous poll. */
interface Increase {
  service: string;
  outcome: Outcome;
  count: number;
  /** `message` is the Worker's explanation for the latest event that had this outcome. */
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

function sampleText({ name, value = 0, values, counts = [], value_count: count, sum = 0, type }: Sample): string {
  if (type === 'summary' || count !== undefined) return `${name}=(count ${count ?? 0}, sum ${sum})`;
  if (!values) return `${name}=${value}`;
  const range = values.length ? `, ${values[0]} to ${values.at(-1)}` : '';
  return `${name}=(count ${counts.reduce((total, each) => total + each, 0)}${range})`;
}

/** Breakdown metrics and roll-ups keep their values in fields of their own, and not in `metricset.samples`. */
function samplesOf({ metricset, transaction, span }: ApmDocument): Sample[] {
  const timings = {
    'span.self_time.us': span?.self_time,
    'response_time.us': span?.destination?.service?.response_time,
  };
  const summary = transaction?.['duration.summary'];
  return [
    ...(metricset?.samples ?? []),
    ...Object.entries(timings).flatMap(([name, timing]) =>
      timing ? { name, value_count: timing.count ?? 0, sum: timing['sum.us'] } : [],
    ),
    ...(summary ? [{ name: 'duration.us', ...summary }] : []),
  ];
}

function summaryOf(document: ApmDocument): unknown[] {
  const { error, transaction, span, event, message, metricset, log } = document;
  const [exception] = error?.exception ?? [];
  if (error)
    return [
      exception?.type,
      exception?.message ?? error.log?.message ?? message,
      error.culprit && `at ${error.culprit}`,
    ];
  if (metricset) return [metricset.name, transaction?.name, samplesOf(document).map(sampleText).join(' ')];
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
