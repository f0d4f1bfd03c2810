// One request's drafts, from made to queued, whatever protocol they came by. Each event is counted in the envelope that
// carries its fate, so the ledger and `accepted` hold whichever sends succeed.

import { count, type Outcome, type Reason, type Tally } from '../api/outcomes.ts';
import type { Draft } from '../documents/types.ts';
import type { Env } from '../platform/env.ts';
import { newId } from '../platform/ids.ts';
import { isMemoryTight } from '../platform/memory-budget.ts';
import { noteOf } from '../platform/text.ts';
import { KIB, SECOND } from '../platform/units.ts';
import { Producer } from '../queue/producer.ts';
import { PartialSums } from '../rollups/partial-sums.ts';
import { createFrameMapper, type FrameMapper } from '../sourcemaps/frames/frame-mapper.ts';
import { admit, overspending, type Stop } from './admit.ts';
import { mapFrames } from './map-frames.ts';
import type { Filtered, Source, Step } from './step.ts';
import { AFTER_MAPPING, BEFORE_MAPPING } from './steps.ts';

/** How much input is held for source mapping at a time. Nearly every request from a browser is smaller. */
const MAX_UNMAPPED_BYTES = 512 * KIB;
const DRAFT_BYTES_PER_INPUT_BYTE = 2;
/** Events of a request that stays open are queued after this time. Backend agents end theirs at 10 s. */
const BACKEND_HOLD_MS = 12 * SECOND;
/** Shorter, since the events have yet to be mapped. */
const BROWSER_HOLD_MS = 2 * SECOND;

export interface PipelineResult {
  /** Events that are on disk in the queue, or were filtered on purpose. */
  accepted: number;
  /** Events in envelopes that the queue did not take. */
  unsent: number;
  hasFailed: boolean;
  stop?: Stop;
}

export class Pipeline {
  /** Once set, every further event is refused, and the caller can stop reading. */
  stop?: Stop;
  readonly #source: Source;
  readonly #producer: Producer<PartialSums>;
  readonly #mapper?: FrameMapper;
  readonly #isRepeatable: boolean;
  /** A browser's events are mapped together, so that one query finds all their maps. */
  readonly #unmapped: Draft[] = [];
  #unmappedBytes = 0;
  #mapping: Promise<void> = Promise.resolve();
  #events = 0;
  #holdTimer?: ReturnType<typeof setTimeout>;

  /**
   * `repeatableId` is for a request that may be sent again, and has to follow from its bytes. Envelopes then end only
   * at `flush`, so that a resend makes the same envelopes under the same ids, and is stored and counted once.
   */
  constructor(env: Env, source: Source, service: string, repeatableId?: string) {
    this.#source = source;
    this.#isRepeatable = repeatableId !== undefined;
    this.#mapper = source.isBrowser ? createFrameMapper(env, source.settings) : undefined;
    this.#producer = new Producer(env, {
      id: repeatableId ?? newId(),
      service,
      isAnonymous: source.caller.isAnonymous,
      endsWhenFull: !this.#isRepeatable,
      newSums: () => new PartialSums(),
    });
  }

  get hasFailed(): boolean {
    return this.#producer.hasFailed;
  }

  /** Roughly what its drafts and its open envelope take in memory. */
  get heldBytes(): number {
    return this.#unmappedBytes * DRAFT_BYTES_PER_INPUT_BYTE + this.#producer.heldBytes;
  }

  /** Whether `catchUp` has to be awaited before the next `add`, for memory to stay flat. */
  get isBehind(): boolean {
    return this.#unmappedBytes > MAX_UNMAPPED_BYTES || this.#producer.isBehind;
  }

  /** `inputBytes` is the size of what the draft was made from, its metadata included. */
  add(draft: Draft, inputBytes: number): void {
    this.stop ??= admit(draft, this.#source, ++this.#events);
    const dropped: Outcome | undefined = this.stop ? `refused:${this.stop.reason}` : this.#run(BEFORE_MAPPING, draft);
    if (dropped) this.drop(dropped, this.stop?.message);
    else if (this.#mapper) {
      this.#unmapped.push(draft);
      this.#unmappedBytes += inputBytes;
    } else this.#queue(draft);
  }

  /** Counts an event that is not stored. `note` is an example of why, for the ledger. */
  drop(outcome: Outcome, note?: string): void {
    const { header } = this.#producer.envelope();
    this.stop ??= overspending(this.#producer, this.#source);
    count(header.tally, 'received');
    count(header.tally, outcome);
    if (note && !header.notes?.[outcome]) header.notes = { ...header.notes, [outcome]: noteOf(note) };
  }

  /** For repairs that belong to no single draft, such as those of the metadata. */
  countRepairs(repairs: Reason<'repaired'>[] | undefined): void {
    if (repairs) countRepairs(this.#producer.envelope().header.tally, repairs);
  }

  async catchUp(): Promise<void> {
    const isTight = isMemoryTight();
    if (isTight || this.#unmappedBytes > MAX_UNMAPPED_BYTES) await this.#mapAndQueue();
    if (isTight) this.#producer.compressNow();
    await this.#producer.keepPace();
  }

  /** Ends the current envelope. The events after it are counted under `nextService`, if that is given. */
  async flush(nextService?: string): Promise<void> {
    if (this.#holdTimer) clearTimeout(this.#holdTimer);
    this.#holdTimer = undefined;
    await this.#mapAndQueue();
    this.#producer.send(nextService);
    await this.#producer.keepPace();
  }

  /** For a reader that is about to wait for its client, which may be silent for long. */
  flushLater(): void {
    this.#holdTimer ??= setTimeout(() => this.flush(), this.#mapper ? BROWSER_HOLD_MS : BACKEND_HOLD_MS);
  }

  async finish(): Promise<PipelineResult> {
    await this.flush();
    await this.#producer.finish();
    const { accepted, unsent, hasFailed } = this.#producer;
    return { accepted, unsent, hasFailed, stop: this.stop };
  }

  #run(steps: Step[], draft: Draft, sums?: PartialSums): Filtered | undefined {
    for (const step of steps) {
      const filtered = step(draft, this.#source, sums);
      if (filtered) return filtered;
    }
    return undefined;
  }

  /** Mappings run one after another, because the hold timer can start one while the reader awaits another. */
  #mapAndQueue(): Promise<void> {
    const [mapper, drafts] = [this.#mapper, this.#unmapped.splice(0)];
    this.#unmappedBytes = 0;
    if (!mapper || !drafts.length) return this.#mapping;
    this.#mapping = this.#mapping.then(async () => {
      const { waitSeconds } = this.#source.settings.sourceMaps;
      const { ready, waiting } = await mapFrames(mapper, drafts, waitSeconds > 0, this.#isRepeatable);
      if (ready.length) this.#producer.envelope().addMisses(mapper.takeMisses());
      for (const draft of ready) this.#queue(draft);
      for (const group of waiting) this.#queueApart(group, Date.now() + waitSeconds * SECOND);
    });
    return this.#mapping;
  }

  /** In envelopes of their own, so that no other event waits with them. */
  #queueApart(errors: Draft[], awaitsMapsUntil: number): void {
    if (!overspending(this.#producer, this.#source)) this.#producer.send();
    for (const draft of errors) this.#queue(draft, awaitsMapsUntil);
    if (!overspending(this.#producer, this.#source)) this.#producer.send();
  }

  #queue(draft: Draft, awaitsMapsUntil?: number): void {
    const envelope = this.#producer.envelope();
    const stop = overspending(this.#producer, this.#source);
    if (stop) {
      this.drop(`refused:${stop.reason}`, stop.message);
      return;
    }
    if (awaitsMapsUntil) envelope.header.awaitsMapsUntil = awaitsMapsUntil;
    const { tally } = envelope.header;
    count(tally, 'received');
    if (draft.repairs) countRepairs(tally, draft.repairs);
    const filtered = this.#run(AFTER_MAPPING, draft, envelope.sums);
    if (filtered) count(tally, filtered);
    else envelope.add(draft.document, draft.kind);
  }
}

function countRepairs(tally: Tally, repairs: Reason<'repaired'>[]): void {
  for (const repair of repairs) count(tally, `repaired:${repair}`);
}
