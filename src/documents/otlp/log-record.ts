import type { LogRecord } from '../../generated/otlp.ts';
import { flatString } from '../../platform/text.ts';
import { noteRepair } from '../draft.ts';
import { addLabels } from '../labels.ts';
import type { Attributes } from '../otel/attributes.ts';
import { applyStreamAndLabels } from '../otel/common.ts';
import type { Draft } from '../types.ts';
import { filled, holding, nonEmpty } from '../values.ts';
import { errorOf } from './exception.ts';
import { isTime, type Origin, startOtlpDraft } from './origin.ts';
import { attributesOf, hexId, isMalformedId, SPAN_ID_BYTES, TRACE_ID_BYTES, textOf } from './values.ts';

const DEVICE_PREFIX = 'device.';

/** Returns the life-cycle event that a mobile app reports in a log record, such as `crash`. */
function deviceAction({ eventName }: LogRecord, attributes: Attributes): string | undefined {
  const name = attributes.reserved('event.name') ?? eventName;
  const domain = attributes.reserved('event.domain');
  if (name.startsWith(DEVICE_PREFIX)) return flatString(name.slice(DEVICE_PREFIX.length));
  return domain === 'device' ? filled(name) : undefined;
}

export function draftLogRecord(sent: LogRecord, origin: Origin): Draft {
  const attributes = attributesOf(sent.attributes);
  const action = deviceAction(sent, attributes);
  const exception = errorOf(attributes, origin);
  const error = action === 'crash' ? { ...exception, type: action } : exception;
  const time = isTime(sent.timeUnixNano) ? sent.timeUnixNano : sent.observedTimeUnixNano;
  const draft = startOtlpDraft(error ? 'error' : 'log', origin, time);
  const { document } = draft;
  document.error = error;
  // An OpenTelemetry event may have a name and no body, and its name is then the message.
  document.message = filled(textOf(sent.body)) ?? error?.exception?.[0]?.message ?? filled(sent.eventName);
  document.log = holding('level', sent.severityText);
  document.event = nonEmpty({
    kind: error || action !== undefined ? 'event' : undefined,
    type: error && 'error',
    category: action === undefined ? undefined : 'device',
    action: action === 'crash' ? undefined : filled(action),
    severity: sent.severityNumber > 0 ? sent.severityNumber : undefined,
  });
  document.trace = holding('id', hexId(sent.traceId, TRACE_ID_BYTES));
  document.span = holding('id', hexId(sent.spanId, SPAN_ID_BYTES));
  if (isMalformedId(sent.traceId, TRACE_ID_BYTES) || isMalformedId(sent.spanId, SPAN_ID_BYTES)) {
    noteRepair(draft, 'id_dropped');
  }
  document.session = holding('id', attributes.reserved('session.id'));
  document.network = holding('connection', holding('type', attributes.reserved('network.connection.type')));
  const body = sent.body?.value;
  if (body?.case === 'kvlistValue') addLabels(draft, attributesOf(body.value.values).asLabels());
  applyStreamAndLabels(draft, attributes);
  return draft;
}
