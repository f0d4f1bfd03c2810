import type { SentEvent } from '../intake/elastic/events.ts';
import { dataStreamOf } from './data-stream.ts';
import { draftError } from './error.ts';
import { draftLog } from './log-event.ts';
import type { Sender } from './metadata.ts';
import { draftMetricset } from './metricset.ts';
import { draftSpan } from './span.ts';
import { draftTransaction } from './transaction.ts';
import type { Draft } from './types.ts';

function draftByKind(event: SentEvent, sender: Sender): Draft | undefined {
  switch (event.kind) {
    case 'transaction':
      return draftTransaction(event, sender);
    case 'span':
      return draftSpan(event, sender);
    case 'error':
      return draftError(event, sender);
    case 'metricset':
      return draftMetricset(event, sender);
    case 'log':
      return draftLog(event, sender);
  }
}

/**
 * Turns an agent's event into a document and chooses its data stream. Source maps, error grouping and the masking of
 * secrets are applied later.
 */
export function draftOf(event: SentEvent, sender: Sender, mayChooseStream: boolean): Draft | undefined {
  const draft = draftByKind(event, sender);
  if (!draft) return undefined;
  draft.document.data_stream = dataStreamOf(draft, sender.namespace, mayChooseStream);
  if (event.repairs) draft.repairs = [...new Set([...event.repairs, ...(draft.repairs ?? [])])];
  return draft;
}
