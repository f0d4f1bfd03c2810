// Reads an intake body to its end or to a fatal error. Whatever was decoded by then is sent before the answer.

import type { SentMetadata } from '../../intake/elastic/events.ts';
import { readEvents } from '../../intake/elastic/read-events.ts';
import { StreamFault } from '../../intake/faults.ts';
import { reportUnqueued } from '../../ledger/unqueued-counts.ts';
import { log, messageOf } from '../../log.ts';
import { count, type Tally, UNKNOWN_SERVICE } from '../../outcomes.ts';
import type { Settings } from '../../settings.ts';
import { KIB, MIB } from '../../units.ts';
import { anonymousRefusal } from '../gates/anonymous.ts';
import { type IntakeRequest, notPermitted, Pipeline } from './pipeline.ts';
import { type Ending, IntakeReport, shortMessage } from './report.ts';

/** Agents end a request at about 768 KiB compressed. This inflates in a few seconds of CPU at most. */
const MAX_BODY_BYTES = 512 * MIB;
/** The RUM agent sends tens of kilobytes at a time. */
const MAX_ANONYMOUS_BODY_BYTES = 8 * MIB;
/** Metadata is repeated in every document, so a large one would multiply what a small request costs. */
const MAX_ANONYMOUS_METADATA_BYTES = 16 * KIB;

const QUEUE_FAILED: Ending = {
  status: 503,
  reason: 'unavailable',
  message: 'cannot handle stream: cannot process batch: queue is full',
};

function endingOf(error: unknown, hasMetadata: boolean): Ending {
  if (!(error instanceof StreamFault)) {
    log.error('intake_failed', { error: messageOf(error) });
    return { status: 500, reason: 'unavailable', message: 'cannot handle stream: internal error' };
  }
  const { reason, message, line } = error;
  if (reason === 'body_too_large') return { status: 413, reason, message };
  // APM Server answers 500 when a body breaks after its metadata.
  return hasMetadata
    ? { status: 500, reason, message: `cannot handle stream: ${message}` }
    : { status: 400, reason, message, line };
}

function anonymousEnding({ rum }: Settings, metadata: SentMetadata): Ending | undefined {
  const refusal = anonymousRefusal(rum, metadata.service.name, metadata.service.agent.name);
  if (refusal) return notPermitted(refusal);
  if (Buffer.byteLength(JSON.stringify(metadata)) <= MAX_ANONYMOUS_METADATA_BYTES) return undefined;
  return {
    status: 413,
    reason: 'body_too_large',
    message: `the metadata of an anonymous request may take at most ${MAX_ANONYMOUS_METADATA_BYTES} bytes`,
  };
}

export function reportEnding(
  env: IntakeRequest['env'],
  { reason, message }: Ending,
  service = UNKNOWN_SERVICE,
  unsent = 0,
): Promise<void> {
  const tally: Tally = { [`rejected:${reason}`]: 1 };
  count(tally, 'received', unsent);
  count(tally, 'refused:queue_unavailable', unsent);
  return reportUnqueued(env, service, tally, { [`rejected:${reason}`]: shortMessage(message) });
}

export async function ingest(
  request: IntakeRequest,
  { body, headers }: Request,
  waitUntil: (work: Promise<unknown>) => void,
): Promise<IntakeReport> {
  const report = new IntakeReport();
  const maxBytes = request.isAnonymous ? MAX_ANONYMOUS_BODY_BYTES : MAX_BODY_BYTES;
  let pipeline: Pipeline | undefined;
  try {
    for await (const batch of body ? readEvents(body, headers.get('content-encoding') ?? undefined, maxBytes) : []) {
      const ending = !pipeline && request.isAnonymous && anonymousEnding(request.settings, batch.metadata.data);
      if (ending) {
        report.end(ending);
        break;
      }
      pipeline ??= new Pipeline(request, batch.metadata, report);
      await pipeline.take(batch);
      if (report.ending || pipeline.producer.hasFailed) break;
    }
  } catch (error) {
    report.end(endingOf(error, pipeline !== undefined));
  }
  await pipeline?.finish();
  const producer = pipeline?.producer;
  report.accepted = producer?.accepted ?? 0;
  if (producer?.hasFailed) report.end(QUEUE_FAILED);
  if (report.ending) waitUntil(reportEnding(request.env, report.ending, producer?.service, producer?.unsent));
  return report;
}
