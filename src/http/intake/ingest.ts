// This module feeds an NDJSON body to the pipeline until the body ends or fails. Every event that was decoded by then
// is queued before the reply.

import { queueOrPark } from '../../delivery/queue-outage.ts';
import { draftOf } from '../../documents/from-event.ts';
import { type RequestFacts, senderOf } from '../../documents/metadata.ts';
import { type Batch, EventReader } from '../../intake/elastic/read-events.ts';
import { RepeatedStacks } from '../../intake/elastic/repeated-stacks.ts';
import { StreamFault } from '../../intake/faults.ts';
import type { Stop } from '../../pipeline/admit.ts';
import { admitSender } from '../../pipeline/admit.ts';
import type { Caller } from '../../pipeline/caller.ts';
import { Pipeline } from '../../pipeline/pipeline.ts';
import type { Env } from '../../platform/env.ts';
import { log, messageOf } from '../../platform/log.ts';
import { isMemoryTight, type Reservation } from '../../platform/memory-budget.ts';
import { KIB } from '../../platform/units.ts';
import type { Settings } from '../../settings/settings.ts';
import { RequestBody } from '../request-body.ts';
import { BodyChunks, NoFreeMemory } from './body-chunks.ts';
import { reportEnding } from './rejections.ts';
import { type Ending, IntakeReport } from './report.ts';

/** A request's pipeline and sender take this much memory while they hold no events. */
const IDLE_STREAM_BYTES = 4 * KIB;

export interface IntakeRequest {
  env: Env;
  settings: Settings;
  caller: Caller;
  facts: RequestFacts;
  memory: Reservation;
}

const unavailable = (cause: string): Ending => ({
  status: 503,
  reason: 'unavailable',
  message: `cannot handle stream: cannot process batch: ${cause}`,
});

function endingOfError(error: unknown, hasMetadata: boolean): Ending {
  if (error instanceof NoFreeMemory) return unavailable('too many requests are open at once');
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
  // Anonymous callers must not be able to run up an R2 bill, so their events are not kept in R2 in a queue outage.
  const send = caller.isAnonymous ? undefined : queueOrPark(env);
  const pipeline = new Pipeline(env, { settings, caller, isBrowser: facts.isRum, send }, service);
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
  raw: Request,
  waitUntil: (work: Promise<unknown>) => void,
): Promise<IntakeReport> {
  const { env, caller, facts, memory } = request;
  const report = new IntakeReport();
  // Source mapping changes a browser's frames in place, so a browser's spans cannot share their stack traces.
  const stacks = facts.isRum ? undefined : new RepeatedStacks();
  let stream: OpenStream | undefined;
  const reader = new EventReader(caller.budget.bodyBytes, stacks);
  async function take(chunk?: Uint8Array): Promise<boolean> {
    for (const batch of reader.read(chunk)) {
      stream ??= openStream(request, batch, report);
      await stream?.take(batch);
      if (!stream || stream.pipeline.stop || stream.pipeline.hasFailed) return false;
    }
    if (stacks?.heldBytes && isMemoryTight()) stacks.forget();
    return true;
  }
  const chunks = new BodyChunks({
    body: new RequestBody(raw, memory, caller.budget),
    encoding: raw.headers.get('content-encoding'),
    memory,
    isAnonymous: caller.isAnonymous,
    isBrowser: facts.isRum,
    events: {
      take,
      heldBytes: () => reader.heldBytes + (stream ? IDLE_STREAM_BYTES + stream.pipeline.heldBytes : 0),
      async flush() {
        stacks?.forget();
        await stream?.pipeline.flush();
      },
    },
  });
  try {
    if (await chunks.read()) await take();
  } catch (error) {
    report.end(endingOfError(error, stream !== undefined));
  }
  const { accepted = 0, unsent = 0, hasFailed, stop } = (await stream?.pipeline.finish()) ?? {};
  report.accepted = accepted;
  if (stop) report.end(endingOfStop(stop));
  if (hasFailed) report.end(unavailable('queue is full'));
  if (report.ending) waitUntil(reportEnding(env, report.ending, stream && { service: stream.service, caller, unsent }));
  return report;
}
