import type { ErrorFields, Exception } from '../api/document.ts';
import type { Sent, SentError, SentException } from '../intake/elastic/events.ts';
import { applyContext } from './context.ts';
import { startDraft } from './draft.ts';
import { customFields, prunedObject } from './free-form.ts';
import type { Sender } from './metadata.ts';
import { stacktraceOf } from './stacktrace.ts';
import { microsecondsOf } from './time.ts';
import { idOf } from './trace-parts.ts';
import type { Draft } from './types.ts';
import { filled, filledList, kept, nonEmpty } from './values.ts';

/** Lists an exception and all its causes, depth first. */
function flatten(sent: SentException | undefined, list: Exception[] = [], parent = -1): Exception[] {
  if (!sent) return list;
  const position = list.length;
  list.push({
    message: filled(sent.message),
    type: filled(sent.type),
    module: filled(sent.module),
    code: filled(String(sent.code ?? '')),
    handled: kept(sent.handled),
    attributes: prunedObject(sent.attributes),
    stacktrace: stacktraceOf(sent.stacktrace),
    parent: parent === position - 1 ? undefined : parent,
  });
  for (const cause of sent.cause ?? []) flatten(cause, list, position);
  return list;
}

function logOf({ log }: SentError, compact: boolean): ErrorFields['log'] {
  if (!log) return undefined;
  return {
    message: filled(log.message),
    param_message: filled(log.param_message),
    level: filled(log.level ?? 'error'),
    logger_name: filled(log.logger_name ?? (compact ? 'default' : undefined)),
    stacktrace: stacktraceOf(log.stacktrace),
  };
}

export function draftError({ data: sent, compact }: Sent<'error'>, sender: Sender): Draft {
  const draft = startDraft('error', sender, microsecondsOf(sent.timestamp) ?? sender.arrivalMicroseconds);
  const { document } = draft;
  const { transaction } = sent;
  const exception = filledList(flatten(sent.exception));
  const log = logOf(sent, compact);
  document.trace = idOf(sent.trace_id);
  document.parent = idOf(sent.parent_id);
  document.transaction = nonEmpty({
    id: compact && !transaction ? undefined : filled(sent.transaction_id),
    name: filled(transaction?.name),
    type: filled(transaction?.type),
    sampled: filled(transaction?.sampled),
  });
  draft.isUnsampled = transaction?.sampled === false;
  document.span = compact ? undefined : idOf(sent.transaction_id);
  document.error = {
    id: filled(sent.id),
    culprit: filled(sent.culprit),
    exception,
    log,
    custom: customFields(sent.context?.custom),
  };
  document.message = log?.message ?? exception?.[0]?.message;
  applyContext(draft, sent.context);
  return draft;
}
