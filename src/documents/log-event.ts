import type { Sent } from '../intake/elastic/events.ts';
import { startDraft } from './draft.ts';
import { addLabels, labelsOf } from './labels.ts';
import type { Sender } from './metadata.ts';
import { ownOrShared } from './service.ts';
import { microsecondsOf } from './time.ts';
import { faasOf, idOf } from './trace-parts.ts';
import type { Draft } from './types.ts';
import { filled, holding, nonEmpty } from './values.ts';

export function draftLog({ data: sent }: Sent<'log'>, sender: Sender): Draft {
  const microseconds = microsecondsOf(sent['@timestamp']) ?? sender.arrivalMicroseconds;
  const error = nonEmpty({
    type: filled(sent['error.type']),
    message: filled(sent['error.message']),
    stack_trace: filled(sent['error.stack_trace']),
  });
  const draft = startDraft(error ? 'error' : 'log', sender, microseconds);
  const { document } = draft;
  const { service, process } = document;
  const file = nonEmpty({ name: filled(sent['log.origin.file.name']), line: filled(sent['log.origin.file.line']) });
  const thread = holding('name', sent['process.thread.name']);
  document.trace = idOf(sent['trace.id']);
  document.transaction = idOf(sent['transaction.id']);
  document.span = idOf(sent['span.id'] ?? sent['transaction.id']);
  document.event = nonEmpty({ kind: error ? undefined : 'event', dataset: filled(sent['event.dataset']) });
  document.message = filled(sent.message);
  document.error = error;
  document.faas = faasOf(sent.faas);
  document.log = nonEmpty({
    level: filled(sent['log.level']),
    logger: filled(sent['log.logger']),
    origin: nonEmpty({ function: filled(sent['log.origin.function']), file }),
  });
  document.service = {
    ...service,
    name: ownOrShared(sent['service.name'], service?.name),
    version: ownOrShared(sent['service.version'], service?.version),
    environment: filled(sent['service.environment']) ?? service?.environment,
    node: holding('name', sent['service.node.name']) ?? service?.node,
  };
  if (thread) document.process = { ...process, thread };
  addLabels(draft, labelsOf(sent.labels));
  return draft;
}
