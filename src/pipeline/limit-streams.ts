import { isPerService } from '../documents/data-stream.ts';
import type { Step } from './step.ts';

/**
 * In each isolate, this many services of anonymous callers get a data stream of their own. The RUM agent needs none.
 */
const MAX_ANONYMOUS_STREAMS = 5;

const namedByAnonymous = new Set<string>();

/** Each new data stream adds Elasticsearch shards, so if browsers may name any service, only a few get their own. */
export const limitStreams: Step = ({ document }, { caller, settings }) => {
  const stream = document.data_stream;
  if (!caller.isAnonymous || !isPerService(stream) || !settings.rum.services.includes('*')) return;
  if (namedByAnonymous.size < MAX_ANONYMOUS_STREAMS) namedByAnonymous.add(stream.dataset);
  if (!namedByAnonymous.has(stream.dataset)) document.data_stream = { ...stream, dataset: 'apm.app.anonymous' };
};
