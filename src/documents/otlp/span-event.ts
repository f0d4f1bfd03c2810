import type { ApmDocument, ErrorFields } from '../../api/document.ts';
import type { Span, SpanEvent } from '../../generated/otlp.ts';
import type { Attributes } from '../otel/attributes.ts';
import { applyStreamAndLabels } from '../otel/common.ts';
import type { Draft } from '../types.ts';
import { filled, holding } from '../values.ts';
import { addUserAndFunction, stackTraceIn } from './added-fields.ts';
import { errorOf, isException } from './exception.ts';
import { jaegerError } from './jaeger.ts';
import { isTime, type Origin, startOtlpDraft } from './origin.ts';
import { attributesOf } from './values.ts';

function errorIn({ name }: SpanEvent, attributes: Attributes, origin: Origin): ErrorFields | undefined {
  if (origin.isJaeger) return jaegerError(name, attributes);
  return name === 'exception' && isException(attributes) ? errorOf(attributes, origin) : undefined;
}

/**
 * Returns a span's events. Some senders, such as Deno, put an exception into the span's own attributes, and it is then
 * added as an event. The span's labels show that without a search of its attributes.
 */
export function eventsOf({ events, attributes, endTimeUnixNano }: Span, { labels }: ApmDocument): SpanEvent[] {
  if (!(labels?.exception_type || labels?.exception_message) || events.some(({ name }) => name === 'exception'))
    return events;
  const thrown = attributes.filter(({ key }) => key.startsWith('exception.'));
  if (!isException(attributesOf(thrown))) return events;
  return [
    ...events,
    { $typeName: 'otlp.SpanEvent', name: 'exception', timeUnixNano: endTimeUnixNano, attributes: thrown },
  ];
}

function inherit(document: ApmDocument, span: ApmDocument): void {
  document.data_stream = span.data_stream;
  document.service = span.service?.target ? { ...span.service, target: undefined } : span.service;
  document.trace = span.trace;
  document.network = span.network;
  document.user_agent = span.user_agent;
  document.user = span.user;
  document.faas = span.faas;
  document.client = span.client;
  document.source = span.source;
  document.session = span.session;
  document.child = span.child;
  document.code = span.code;
  document.http = span.http && { ...span.http };
  document.url = span.url && { ...span.url };
}

/** Turns a span event into an error or a log with its span's context. An event without a time gets `spanStart`. */
export function draftSpanEvent(sent: SpanEvent, span: ApmDocument, spanStart: bigint, origin: Origin): Draft {
  const attributes = attributesOf(sent.attributes);
  const code = stackTraceIn(attributes);
  const error = errorIn(sent, attributes, origin);
  const time = isTime(sent.timeUnixNano) ? sent.timeUnixNano : spanStart;
  const draft = startOtlpDraft(error ? 'error' : 'log', origin, time);
  const { document } = draft;
  const { transaction } = span;
  const spanId = holding('id', span.span?.id);
  inherit(document, span);
  if (error) {
    document.error = error;
    document.message = error.log?.message ?? error.exception?.[0]?.message;
    document.parent = spanId;
    document.span = transaction && spanId;
    document.transaction = transaction && { id: transaction.id, type: transaction.type, sampled: true };
  } else {
    document.message = filled((origin.isJaeger ? attributes.text('message') : undefined) ?? sent.name);
    document.event = { kind: 'event' };
    document.code = code ?? document.code;
    document.span = spanId;
    document.transaction = transaction && { id: transaction.id };
  }
  addUserAndFunction(document, attributes);
  applyStreamAndLabels(draft, attributes);
  return draft;
}
