// This module feeds an NDJSON body to the pipeline until the body ends or fails. Every event that was decoded by then
// is queued before the reply.

import { draftOf } from '../../documents/from-event.ts';
import { type RequestFacts, senderOf } from '../../documents/metadata.ts';
import { type Batch, readEvents } from '../../intake/elastic/read-events.ts';
import { RepeatedStacks } from '../../intake/elastic/repeated-stacks.ts';
import { StreamFault } from '../../intake/faults.ts';
import { inflate } from '../../intake/inflate.ts';
import type { Stop } from '../../pipeline/admit.ts';
import { admitSender } from '../../pipeline/admit.ts';
import type { Caller } from '../../pipeline/caller.ts';
import { Pipeline } from '../../pipeline/pipeline.ts';
import type { Env } from '../../platform/env.ts';
import { log, messageOf } from '../../platform/log.ts';
import { isMemoryTight, reserveMemory } from '../../platform/memory-budget.ts';
import { KIB, SECOND } from '../../platform/units.ts';
import type { Settings } from '../../settings/settings.ts';
import { reportEnding } from './rejections.ts';
import { type Ending, IntakeReport } from './report.ts';

/** An open request reserves this much memory for its inflater, its read buffer and its envelope. */
const STREAM_BYTES = 256 * KIB;
/**
 * A browser's request reserves less memory than an agent's, because it is small and nearly always comes in one piece.
 */
const BROWSER_REQUEST_BYTES = 128 * KIB;
/** Backend agents never resend, so a request waits for memory until others have ended, which they do after 10 s. */
const MEMORY_WAIT_MS = 10 * SECOND;

export interface IntakeRequest {
  env: Env;
  settings: Settings;
  caller: Caller;
  facts: RequestFacts;
}

const unavailable = (cause: string): Ending => ({
  status: 503,
  reason: 'unavailable',
  message: `cannot handle stream: cannot process batch: ${cause}`,
});

function endingOfError(error: unknown, hasMetadata: boolean): Ending {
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

const endingOfStop = ({ reason, message }: Stop): Ending =>
  reason === 'not_allowed'
    ? { status: 403, reason: 'forbidden', message: `cannot handle stream: cannot process batch: ${message}` }
    : { status: 413, reason: 'body_too_large', message };

/** An `OpenStream` is a request whose metadata line has been read. */
interface OpenStream {
  service: string;
  pipeline: Pipeline;
  take: (batch: Batch) => Promise<void>;
}

function openStream(
  request: IntakeRequest,
  { metadata, metadataBytes }: Batch,
  report: IntakeReport,
): OpenStream | undefined {
  const { env, settings, caller, facts } = request;
  const { name: service, agent } = metadata.data.service;
  const refusal = admitSender({ service, agent: agent.name, metadataBytes }, request);
  if (refusal) {
    report.end(endingOfStop(refusal));
    return undefined;
  }
  const sender = senderOf(metadata.data, facts, settings);
  const pipeline = new Pipeline(env, { settings, caller, isBrowser: facts.isRum }, service);
  pipeline.countRepairs(metadata.repairs);

  async function take({ events, refused, characters }: Batch): Promise<void> {
    for (const { reason, message, line } of refused) {
      report.refuseLine(message, line);
      pipeline.drop(`refused:${reason}`, message);
    }
    for (const event of events) {
      if (pipeline.stop) {
        pipeline.drop(`refused:${pipeline.stop.reason}`, pipeline.stop.message);
        continue;
      }
      const draft = draftOf(event, sender, !caller.isAnonymous);
      if (draft) pipeline.add(draft, metadataBytes + characters / events.length);
      else pipeline.drop('filtered:empty_breakdown');
      if (pipeline.isBehind) await pipeline.catchUp();
    }
    await pipeline.catchUp();
  }
  return { service, pipeline, take };
}

export async function ingest(
  request: IntakeRequest,
  { body, headers }: Request,
  waitUntil: (work: Promise<unknown>) => void,
): Promise<IntakeReport> {
  const { env, caller } = request;
  const report = new IntakeReport();
  const ownBytes = request.facts.isRum ? BROWSER_REQUEST_BYTES : STREAM_BYTES;
  const memory = await reserveMemory(ownBytes, MEMORY_WAIT_MS, caller.isAnonymous);
  if (!memory) report.end(unavailable('too many requests are open at once'));
  // Source mapping changes a browser's frames in place, so a browser's spans cannot share their stack traces.
  const stacks = request.facts.isRum ? undefined : new RepeatedStacks();
  let stream: OpenStream | undefined;
  const reading = {
    encoding: headers.get('content-encoding'),
    declaredBytes: Number(headers.get('content-length')),
    onWait: () => stream?.pipeline.flushLater(),
  };
  const batches = body && memory ? readEvents(inflate(body, reading), caller.budget.bodyBytes, stacks) : [];
  try {
    for await (const batch of batches) {
      stream ??= openStream(request, batch, report);
      await stream?.take(batch);
      if (!stream || stream.pipeline.stop || stream.pipeline.hasFailed) break;
      if (stacks?.heldBytes && isMemoryTight()) stacks.forget();
      memory?.renew(ownBytes + stream.pipeline.heldBytes + (stacks?.heldBytes ?? 0));
    }
  } catch (error) {
    report.end(endingOfError(error, stream !== undefined));
  }
  const { accepted = 0, unsent = 0, hasFailed, stop } = (await stream?.pipeline.finish()) ?? {};
  memory?.release();
  report.accepted = accepted;
  if (stop) report.end(endingOfStop(stop));
  if (hasFailed) report.end(unavailable('queue is full'));
  if (report.ending) waitUntil(reportEnding(env, report.ending, stream && { service: stream.service, caller, unsent }));
  return report;
}
