// One request's events, from validated to queued. Each event is counted in the envelope that carries its fate, so that
// the ledger and `accepted` hold whichever sends succeed.

import { isFromRumAgent } from '../../documents/data-stream.ts';
import { draftOf } from '../../documents/from-event.ts';
import { type RequestFacts, type Sender, senderOf } from '../../documents/metadata.ts';
import type { Draft } from '../../documents/types.ts';
import type { Env } from '../../env.ts';
import { newId } from '../../ids.ts';
import type { Sent, SentEvent } from '../../intake/elastic/events.ts';
import type { Batch } from '../../intake/elastic/read-events.ts';
import { count, type Outcome, type Tally } from '../../outcomes.ts';
import { filterReason } from '../../pipeline/filter-noise.ts';
import { hideAddresses } from '../../pipeline/hide-addresses.ts';
import { SecretMasker } from '../../pipeline/mask-secrets.ts';
import { groupingKey } from '../../pipeline/set-grouping-key.ts';
import { Producer } from '../../queue/producer.ts';
import type { Settings } from '../../settings.ts';
import { createFrameMapper, type FrameMapper } from '../../sourcemaps/frame-mapper.ts';
import { KIB } from '../../units.ts';
import { anonymousRefusal, anonymousStream } from '../gates/anonymous.ts';
import { type Ending, type IntakeReport, shortMessage } from './report.ts';

/** The rate limit binding counts requests, not events, so each request is bounded too. */
const MAX_ANONYMOUS_EVENTS = 2000;
/** How much of a RUM request is held for source mapping at a time. Nearly every request is smaller. */
const MAX_UNMAPPED_CHARACTERS = 512 * KIB;

export interface IntakeRequest {
  env: Env;
  settings: Settings;
  facts: RequestFacts;
  isAnonymous: boolean;
}

export function notPermitted(refusal: string): Ending {
  return { status: 403, reason: 'forbidden', message: `cannot handle stream: cannot process batch: ${refusal}` };
}

const TOO_MANY_EVENTS: Ending = {
  status: 413,
  reason: 'body_too_large',
  message: `an anonymous request may hold at most ${MAX_ANONYMOUS_EVENTS} events`,
};

export class Pipeline {
  readonly producer: Producer;
  readonly #request: IntakeRequest;
  readonly #report: IntakeReport;
  readonly #sender: Sender;
  readonly #masker: SecretMasker;
  readonly #mapper?: FrameMapper;
  /** A browser's events are mapped together, so that one query finds all their maps. */
  readonly #unmapped: [Draft, SentEvent][] = [];
  #unmappedCharacters = 0;
  #events = 0;

  constructor(request: IntakeRequest, metadata: Sent<'metadata'>, report: IntakeReport) {
    const { env, settings, facts } = request;
    this.#request = request;
    this.#report = report;
    this.#sender = senderOf(metadata.data, facts, settings);
    this.#masker = new SecretMasker(settings.privacy.maskedParameters);
    this.#mapper = facts.isRum ? createFrameMapper(env, settings) : undefined;
    this.producer = new Producer(env, newId(), metadata.data.service.name);
    if (metadata.repairs) countRepairs(this.producer.envelope().header.tally, metadata);
  }

  async take({ events, refused, characters }: Batch): Promise<void> {
    for (const { reason, message, line } of refused) {
      this.#report.refuseLine(message, line);
      this.#drop(`refused:${reason}`, message);
    }
    for (const event of events) {
      const draft = this.#admit(event);
      if (draft && this.#mapper) this.#unmapped.push([draft, event]);
      else if (draft) this.#queue(draft, event);
    }
    this.#unmappedCharacters += characters;
    if (this.#unmappedCharacters > MAX_UNMAPPED_CHARACTERS) await this.#mapAndQueue();
    await this.producer.keepPace();
  }

  async finish(): Promise<void> {
    await this.#mapAndQueue();
    await this.producer.finish();
  }

  async #mapAndQueue(): Promise<void> {
    const unmapped = this.#unmapped.splice(0);
    this.#unmappedCharacters = 0;
    if (!this.#mapper || !unmapped.length) return;
    await this.#mapper.apply(unmapped.map(([draft]) => draft));
    this.producer.envelope().addMisses(this.#mapper.takeMisses());
    for (const [draft, event] of unmapped) this.#queue(draft, event);
  }

  #drop(outcome: Outcome, message?: string): undefined {
    const { header } = this.producer.envelope();
    count(header.tally, 'received');
    count(header.tally, outcome);
    if (message && !header.notes?.[outcome]) header.notes = { ...header.notes, [outcome]: shortMessage(message) };
  }

  #refuseRest(ending: Ending): undefined {
    this.#report.end(ending);
    return this.#drop(ending === TOO_MANY_EVENTS ? 'refused:too_many_events' : 'refused:not_allowed', ending.message);
  }

  /** The gates and filters, which come before any source map is fetched. */
  #admit(event: SentEvent): Draft | undefined {
    const { settings, facts, isAnonymous } = this.#request;
    if (this.#report.ending) return this.#refuseRest(this.#report.ending);
    if (isAnonymous && ++this.#events > MAX_ANONYMOUS_EVENTS) return this.#refuseRest(TOO_MANY_EVENTS);
    const draft = draftOf(event, this.#sender, !isAnonymous);
    if (!draft) return this.#drop('filtered:empty_breakdown');
    const { document } = draft;
    const refusal = isAnonymous && anonymousRefusal(settings.rum, document.service?.name, document.agent?.name ?? '');
    if (refusal) return this.#refuseRest(notPermitted(refusal));
    if (isAnonymous) document.data_stream = anonymousStream(settings.rum, document.data_stream);
    const filtered = filterReason(document, facts.isRum, settings.filters);
    return filtered ? this.#drop(`filtered:${filtered}`) : draft;
  }

  #queue(draft: Draft, event: SentEvent): void {
    const { settings, facts } = this.#request;
    const { document } = draft;
    const envelope = this.producer.envelope();
    const { tally } = envelope.header;
    count(tally, 'received');
    countRepairs(tally, event);
    if (settings.rollups) envelope.sums.add(draft);
    if (draft.kind === 'transaction' && !document.transaction?.sampled && !isFromRumAgent(document)) {
      count(tally, 'filtered:unsampled');
      return;
    }
    // Before masking, so that errors keep the groups that APM Server gave them.
    if (document.error) document.error.grouping_key = groupingKey(document.error, settings.groupingHash);
    this.#masker.maskUrls(document);
    if (facts.isRum) this.#masker.maskFrames(document);
    if (settings.privacy.clientAddress !== 'full') hideAddresses(document, settings.privacy.clientAddress);
    envelope.add(document);
  }
}

function countRepairs(tally: Tally, { repairs }: Sent): void {
  if (repairs) for (const repair of repairs) count(tally, `repaired:${repair}`);
}
