import type { Span, Transaction } from '../../api/document.ts';
import { type Span as SentSpan, SpanKind, type SpanLink } from '../../generated/otlp.ts';
import { ItemFault } from '../../intake/otlp/encoding.ts';
import { noteRepair } from '../draft.ts';
import { addLabels } from '../labels.ts';
import { applySpanAttributes, KINDS } from '../otel/span.ts';
import { spanFactsOf } from '../otel/span-facts.ts';
import { applyTransactionAttributes } from '../otel/transaction.ts';
import type { Draft } from '../types.ts';
import { filled, filledList, holding } from '../values.ts';
import { addClientIp, addUserAndFunction, stackTraceIn } from './added-fields.ts';
import { dependencyOf } from './dependency.ts';
import { jaegerWeight } from './jaeger.ts';
import { isTime, type Origin, startOtlpDraft } from './origin.ts';
import { endingOf } from './outcome.ts';
import { weightOf } from './sampling.ts';
import { attributesOf, hexId, isMalformedId, nameOf, SPAN_ID_BYTES, TRACE_ID_BYTES, valueNamed } from './values.ts';

/** A span that a profiler inferred is sent after its children, so it names them in links with this attribute. */
const isChild = ({ attributes }: SpanLink): boolean =>
  ['elastic.is_child', 'is_child'].some((name) => valueNamed(attributes, name)?.value === true);

function applyLinks(draft: Draft, span: Span, sent: SpanLink[]): void {
  const links: Span['links'] = [];
  const children: string[] = [];
  for (const link of sent) {
    const id = hexId(link.spanId, SPAN_ID_BYTES);
    const traceId = hexId(link.traceId, TRACE_ID_BYTES);
    if (id && isChild(link)) children.push(id);
    else if (id && traceId) links.push({ trace: { id: traceId }, span: { id } });
    else noteRepair(draft, 'id_dropped');
    if (link.attributes.length > Number(isChild(link))) noteRepair(draft, 'value_dropped');
  }
  span.links = filledList(links);
  draft.document.child = holding('id', filledList(children));
}

function idFault({ name }: SentSpan, field: string, bytes: number): ItemFault {
  const rule = `${bytes} bytes (${2 * bytes} hex digits in JSON)`;
  // Refusal messages are not masked, so a span name that holds a URL is cut before the part that could hold a secret.
  const shown = JSON.stringify(name.slice(0, 100).replace(/(?:[?#;]|\/\/).*/s, '…'));
  return new ItemFault('invalid_field', `span ${shown} needs a ${field} of ${rule}`);
}

/** Drafts an OTLP span. A root span, or a server or consumer span, becomes a transaction. */
export function draftSpan(sent: SentSpan, origin: Origin): Draft | ItemFault {
  const traceId = hexId(sent.traceId, TRACE_ID_BYTES);
  const id = hexId(sent.spanId, SPAN_ID_BYTES);
  const parentId = hexId(sent.parentSpanId, SPAN_ID_BYTES);
  if (!traceId) return idFault(sent, 'non-zero trace id', TRACE_ID_BYTES);
  if (!id) return idFault(sent, 'non-zero span id', SPAN_ID_BYTES);
  if (isMalformedId(sent.parentSpanId, SPAN_ID_BYTES)) return idFault(sent, 'parent id', SPAN_ID_BYTES);

  const { kind, startTimeUnixNano: start, endTimeUnixNano: end } = sent;
  const isTransaction = !parentId || kind === SpanKind.SERVER || kind === SpanKind.CONSUMER;
  const draft = startOtlpDraft(isTransaction ? 'transaction' : 'span', origin, isTime(start) ? start : end);
  const { document } = draft;
  const hasTimes = start > 0n && end >= start && isTime(end);
  if (!hasTimes) noteRepair(draft, 'time_replaced');
  const attributes = attributesOf(sent.attributes);
  const weight = origin.isJaeger ? jaegerWeight(attributes, weightOf(sent.traceState)) : weightOf(sent.traceState);
  const [name, representative_count] = [nameOf(sent.name, draft), filled(weight)];
  const { outcome, result, unconventional } = endingOf(sent, attributes, origin);
  document.trace = { id: traceId };
  document.parent = parentId ? { id: parentId } : undefined;
  // sinks/finish/trace-text.ts relies on `event` being set just before `span` and `transaction`, and `id` coming first.
  document.event = { outcome, duration: hasTimes ? filled(Number(end - start)) : undefined };

  if (isTransaction) {
    const transaction: Transaction = { id, name, sampled: true, representative_count };
    document.span = { id };
    document.transaction = transaction;
    applyTransactionAttributes(draft, transaction, attributes, unconventional);
    addClientIp(document, attributes, kind === SpanKind.SERVER);
    if (result) transaction.result = result;
    transaction.type ??= 'unknown';
    transaction.result ??= outcome === 'failure' ? 'Error' : 'Success';
  } else {
    document.span = { id, name, representative_count };
    const facts = spanFactsOf(attributes, unconventional);
    const callee = dependencyOf(facts, attributes, KINDS[kind - 1]);
    applySpanAttributes(draft, document.span, attributes, { facts, callee, kind: KINDS[kind - 1] });
  }
  addUserAndFunction(document, attributes);
  document.code ??= stackTraceIn(attributes);
  // OpenTelemetry names a span's status message `otel.status_description` wherever a format has no field for it.
  if (sent.status?.message)
    addLabels(draft, { labels: { otel_status_description: nameOf(sent.status.message, draft) ?? '' } });
  if (sent.links.length) applyLinks(draft, document.span, sent.links);
  return draft;
}
