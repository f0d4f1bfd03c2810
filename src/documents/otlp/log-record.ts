import type { LogRecord } from '../../generated/otlp.ts';
import { flatString } from '../../platform/text.ts';
import { noteRepair } from '../draft.ts';
import { addLabels } from '../labels.ts';
import type { Attributes } from '../otel/attributes.ts';
import { applyStreamAndLabels } from '../otel/common.ts';
import type { Draft } from '../types.ts';
import { filled, holding, nonEmpty } from '../values.ts';
import { addClientIp, addLogOrigin, addUserAndFunction, stackTraceIn } from './added-fields.ts';
import { errorOf } from './exception.ts';
import { isTime, type Origin, startOtlpDraft } from './origin.ts';
import { attributesOf, hexId, isMalformedId, nameOf, SPAN_ID_BYTES, TRACE_ID_BYTES, textOf } from './values.ts';

const DEVICE_PREFIX = 'device.';
/** Each log level has four of OTLP's severity numbers, which start at 1. */
const LEVELS = ['TRACE', 'DEBUG', 'INFO', 'WARN', 'ERROR', 'FATAL'];
const ERROR_SEVERITY = 17;
const ERROR_LEVEL = /^(?:err|fatal|crit|severe|panic|alert|emerg)/i;

/** Returns the life-cycle event that a mobile app reports in a log record, such as `crash`. */
function deviceAction(name: string, attributes: Attributes): string | undefined {
  const isDeviceDomain = attributes.peek('event.domain') === 'device';
  if (isDeviceDomain) attributes.remove('event.domain');
  if (name.startsWith(DEVICE_PREFIX)) return flatString(name.slice(DEVICE_PREFIX.length));
  // OpenTelemetry's Android agent has renamed `device.crash`.
  if (name === 'app.crash') return 'crash';
  return isDeviceDomain ? filled(name) : undefined;
}

/** Returns the text of a log at the level ERROR or above. A Collector that reads files may send only the level's name. */
function errorText({ severityNumber, severityText, body }: LogRecord): string | undefined {
  const isError = severityNumber ? severityNumber >= ERROR_SEVERITY : ERROR_LEVEL.test(severityText);
  return isError && body?.value.case === 'stringValue' ? body.value.value : undefined;
}

export function draftLogRecord(sent: LogRecord, origin: Origin): Draft {
  const attributes = attributesOf(sent.attributes);
  const name = nameOf(attributes.takeAsText('event.name') ?? sent.eventName, attributes);
  const action = deviceAction(name ?? '', attributes);
  const code = stackTraceIn(attributes);
  const exception = errorOf(attributes, origin, errorText(sent));
  const error = action === 'crash' ? { ...exception, type: action } : exception;
  const time = isTime(sent.timeUnixNano) ? sent.timeUnixNano : sent.observedTimeUnixNano;
  const draft = startOtlpDraft(error ? 'error' : 'log', origin, time);
  const { document } = draft;
  document.error = error;
  // An OpenTelemetry event may have a name and no body, and its name is then the message.
  document.message = filled(textOf(sent.body)) ?? error?.exception?.[0]?.message ?? name;
  document.log = holding('level', nameOf(sent.severityText, draft) ?? LEVELS[(sent.severityNumber - 1) >> 2]);
  if (!error?.exception) document.code = code;
  document.event = nonEmpty({
    kind: error || action !== undefined ? 'event' : undefined,
    type: error && 'error',
    category: action === undefined ? undefined : 'device',
    action: action === 'crash' ? undefined : filled(action ?? name),
    severity: sent.severityNumber > 0 ? sent.severityNumber : undefined,
  });
  document.trace = holding('id', hexId(sent.traceId, TRACE_ID_BYTES));
  document.span = holding('id', hexId(sent.spanId, SPAN_ID_BYTES));
  if (isMalformedId(sent.traceId, TRACE_ID_BYTES) || isMalformedId(sent.spanId, SPAN_ID_BYTES)) {
    noteRepair(draft, 'id_dropped');
  }
  document.session = holding('id', attributes.takeAsText('session.id'));
  document.network = holding('connection', holding('type', attributes.takeAsText('network.connection.type')));
  addLogOrigin(document, attributes);
  addUserAndFunction(document, attributes);
  addClientIp(document, attributes, false);
  const body = sent.body?.value;
  // A log's `message` holds its whole body, so a key of the body that cannot become a label is not counted as a dropped
  // value.
  if (body?.case === 'kvlistValue') addLabels(draft, attributesOf(body.value.values).asLabels());
  applyStreamAndLabels(draft, attributes);
  return draft;
}
