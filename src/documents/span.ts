import type { Service, Span } from '../api/document.ts';
import type { Sent, SentSpan, SentSpanContext } from '../intake/elastic/events.ts';
import { ipAsSent } from './addresses.ts';
import { bodyOf, responseOf } from './context.ts';
import { startDraft } from './draft.ts';
import { addLabels, labelsOf } from './labels.ts';
import type { Sender } from './metadata.ts';
import { bridgeSpan } from './otel/span.ts';
import { overrideService } from './service.ts';
import { stacktraceOf } from './stacktrace.ts';
import { microsecondsOf, nanosecondsOf } from './time.ts';
import { idOf, linksOf, messageOf, outcomeOfStatus, representativeCount } from './trace-parts.ts';
import type { Draft } from './types.ts';
import { filled, filledList, filledSubstring, holding, kept, type Maybe, nonEmpty } from './values.ts';

type Context = NonNullable<SentSpanContext>;

/** Old agents send a span's type, subtype and action as one dotted string, such as `db.postgresql.query`. */
function typeParts({ type, subtype, action }: SentSpan): Maybe<string>[] {
  if ((subtype ?? action ?? null) !== null || !type.includes('.')) return [type, subtype, action];
  const [first, second, ...rest] = type.split('.');
  return [first, second, rest.join('.')].map(filledSubstring);
}

function dbOf(db: Context['db']): Span['db'] {
  if (!db) return undefined;
  return nonEmpty({
    instance: filled(db.instance),
    statement: filled(db.statement),
    type: filled(db.type),
    link: filled(db.link),
    rows_affected: kept(db.rows_affected),
    user: holding('name', db.user),
  });
}

function compositeOf({ composite }: SentSpan): Span['composite'] {
  if (!composite?.count) return undefined;
  const { count, compression_strategy: strategy, sum } = composite;
  const compression_strategy = strategy === 'exact_match' || strategy === 'same_kind' ? strategy : '';
  return { count, compression_strategy, sum: { us: Math.trunc((nanosecondsOf(sum ?? 0) ?? 0) / 1000) } };
}

function destinationOf(destination: Context['destination']): Span['destination'] {
  const sent = destination?.service;
  const service =
    sent && nonEmpty({ name: filled(sent.name), type: filled(sent.type), resource: filled(sent.resource) });
  return service ? { service } : undefined;
}

/**
 * Infers `service.target` for older agents. `mysql/orders` gives a type and a name, and `host:443` gives only a name.
 */
function targetOfResource(resource: string): Service['target'] {
  const parts = /^([a-z0-9]+)(?:\/(\w+))?$/.exec(resource);
  return parts
    ? { type: filledSubstring(parts[1]) ?? '', name: filledSubstring(parts[2]) }
    : { type: '', name: filled(resource) };
}

function applySpanContext(draft: Draft, context: Context, compact: boolean): void {
  const { document } = draft;
  const { http, destination, service } = context;
  if (http) {
    const request = nonEmpty({
      method: filled(http.method),
      id: filled(http.request?.id),
      body: bodyOf(http.request?.body),
    });
    document.http = nonEmpty({ request, response: responseOf(http.response, http.status_code) });
    document.url = http.url ? { original: http.url } : undefined;
  }
  if (destination) {
    const address = filled(destination.address);
    document.destination = nonEmpty({ address, ip: ipAsSent(address), port: filled(destination.port) });
  }
  overrideService(document, service);
  const resource = destination?.service?.resource;
  if (!compact && resource != null && service?.target?.type == null) {
    document.service = { ...document.service, target: targetOfResource(resource) };
  }
  if (context.tags) addLabels(draft, labelsOf(context.tags));
}

export function draftSpan({ data: sent, compact }: Sent<'span'>, sender: Sender): Draft {
  const afterArrival = sender.arrivalMicroseconds + Math.floor((nanosecondsOf(sent.start ?? 0) ?? 0) / 1000);
  const draft = startDraft('span', sender, microsecondsOf(sent.timestamp) ?? afterArrival);
  const { document } = draft;
  const { context } = sent;
  const [type, subtype, action] = typeParts(sent);
  document.trace = idOf(sent.trace_id);
  document.parent = idOf(sent.parent_id);
  // sinks/finish/trace-text.ts relies on `event` being set just before `span` and `transaction`, and `id` coming first.
  document.event = {
    outcome: sent.outcome ?? outcomeOfStatus(context?.http?.status_code, 'client'),
    duration: nanosecondsOf(sent.duration),
  };
  document.transaction = idOf(sent.transaction_id);
  document.span = {
    id: filled(sent.id),
    name: filled(sent.name ?? 'unnamed'),
    type: filled(type),
    subtype: filled(subtype),
    action: filled(action),
    sync: kept(sent.sync),
    representative_count: compact && sent.sample_rate == null ? undefined : representativeCount(sent.sample_rate),
    composite: compositeOf(sent),
    links: linksOf(sent.links),
    db: dbOf(context?.db),
    message: messageOf(context?.message),
    destination: destinationOf(context?.destination),
    stacktrace: stacktraceOf(sent.stacktrace),
  };
  if (sent.child_ids) document.child = holding('id', filledList(sent.child_ids));
  if (context) applySpanContext(draft, context, compact);
  if (sent.otel) bridgeSpan(draft, document.span, sent.otel);
  document.span.type ??= 'unknown';
  return draft;
}
