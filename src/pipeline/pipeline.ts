// Takes one request's events through the processing steps and into the queue, for either protocol. Each event is
// counted in the queue message that carries it, so the stored counts and `accepted` are right whichever sends succeed.

import { count, type Outcome, type Reason, type Tally } from '../api/outcomes.ts';
import type { Draft } from '../documents/types.ts';
import type { Env } from '../platform/env.ts';
import { newId } from '../platform/ids.ts';
import { isMemoryTight } from '../platform/memory-budget.ts';
import { noteOf } from '../platform/text.ts';
import { KIB } from '../platform/units.ts';
import { Producer } from '../queue/producer.ts';
import { PartialSums } from '../rollups/partial-sums.ts';
import { samplingOf } from '../sampling/shard.ts';
import { createFrameMapper, type FrameMapper } from '../sourcemaps/frames/frame-mapper.ts';
import { hasMappableFrames } from '../sourcemaps/frames/server-frames.ts';
import { admit, overspending, type Stop } from './admit.ts';
import { awaitedMisses, newMapWait, noteHeldError } from './held-errors.ts';
import { TraceSampler } from './sample-traces.ts';
import type { Filtered, Source, Step } from './step.ts';
import { AFTER_MAPPING, BEFORE_MAPPING } from './steps.ts';

/** At most this much input is gathered for source mapping at a time. Nearly every request from a browser is smaller. */
const MAX_UNMAPPED_BYTES = 512 * KIB;
const DRAFT_BYTES_PER_INPUT_BYTE = 2;

export interface PipelineResult {
  /** This counts the events that are on disk in the queue, or were filtered on purpose. */
  accepted: number;
  /** This counts the events in messages that the queue did not take. */
  unsent: number;
  hasFailed: boolean;
  stop?: Stop;
}

export class Pipeline {
  /** Once this is set, the request's remaining events are refused, so the rest of its body need not be read. */
  stop?: Stop;
  readonly #source: Source;
  readonly #producer: Producer<PartialSums>;
  readonly #mapper: FrameMapper;
  readonly #sampler?: TraceSampler;
  readonly #isRepeatable: boolean;
  /** A browser's events, or a server's errors, are source-mapped together, so that one query finds all their maps. */
  readonly #unmapped: Draft[] = [];
  #unmappedBytes = 0;
  #events = 0;

  /**
   * `repeatableId` is given for a request that may be sent again, and must be derived from the request's bytes. Queue
   * messages then end only at `flush`, so that a resent request makes the same messages under the same ids, and is
   * stored and counted once.
   */
  constructor(env: Env, source: Source, service: string, repeatableId?: string) {
    this.#source = source;
    this.#isRepeatable = repeatableId !== undefined;
    this.#mapper = createFrameMapper(env, source.settings, { isServer: !source.isBrowser });
    const sampling = samplingOf(env, source.settings);
    this.#sampler = sampling && new TraceSampler(sampling);
    this.#producer = new Producer(env, {
      id: repeatableId ?? newId(),
      service,
      isAnonymous: source.caller.isAnonymous,
      endsWhenFull: !this.#isRepeatable,
      newSums: () => new PartialSums(),
      send: source.send,
    });
  }

  get hasFailed(): boolean {
    return this.#producer.hasFailed;
  }

  /** Estimates the memory taken by the documents that await source mapping and by the queue message being filled. */
  get heldBytes(): number {
    return this.#unmappedBytes * DRAFT_BYTES_PER_INPUT_BYTE + this.#producer.heldBytes;
  }

  /**
   * This is true if too many events wait to be source-mapped or sent to the queue. Await `catchUp` before the next
   * `add`, so that memory use does not grow.
   */
  get isBehind(): boolean {
    return this.#unmappedBytes > MAX_UNMAPPED_BYTES || this.#producer.isBehind;
  }

  /** `inputBytes` is the size of the input that the document was made from, its metadata included. */
  add(draft: Draft, inputBytes: number): void {
    this.stop ??= admit(draft, this.#source, ++this.#events);
    const dropped: Outcome | undefined = this.stop ? `refused:${this.stop.reason}` : this.#run(BEFORE_MAPPING, draft);
    if (dropped) this.drop(dropped, this.stop?.message);
    else if (this.#source.isBrowser || (draft.kind === 'error' && hasMappableFrames(draft.document))) {
      this.#unmapped.push(draft);
      this.#unmappedBytes += inputBytes;
    } else this.#queue(draft);
  }

  /** Counts an event that is not stored. `note` is an example of why, which is kept with the event counts. */
  drop(outcome: Outcome, note?: string): void {
    const { header } = this.#producer.envelope();
    this.stop ??= overspending(this.#producer, this.#source);
    count(header.tally, 'received');
    count(header.tally, outcome);
    if (note && !header.notes?.[outcome]) header.notes = { ...header.notes, [outcome]: noteOf(note) };
  }

  /** Counts invalid values that were converted or dropped outside any single event, such as in the metadata. */
  countRepairs(repairs: Reason<'repaired'>[] | undefined): void {
    if (repairs) countRepairs(this.#producer.envelope().header.tally, repairs);
  }

  async catchUp(): Promise<void> {
    // Only the request's content may decide when source mapping runs. That moment sets the order of a server's errors,
    // and so their ids, which must be the same if the request is resent.
    if (this.#unmappedBytes > MAX_UNMAPPED_BYTES) await this.#mapAndQueue();
    // A browser's documents are not compressed early to free memory. That can cost an extra queue message, and what a
    // browser may send must not depend on the load from other requests.
    if (!this.#source.isBrowser && isMemoryTight()) this.#producer.compressNow();
    await this.#producer.keepPace();
  }

  /** Sends the queue message being filled. Later events are counted under `nextService`, if that is given. */
  async flush(nextService?: string): Promise<void> {
    await this.#mapAndQueue();
    this.#producer.send(nextService);
    await this.#producer.keepPace();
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

  async #mapAndQueue(): Promise<void> {
    const [mapper, drafts] = [this.#mapper, this.#unmapped.splice(0)];
    this.#unmappedBytes = 0;
    if (!drafts.length) return;
    const { settings } = this.#source;
    const waiting = await mapper.apply(drafts, [...awaitedMisses(newMapWait(settings), settings).keys()]);
    // Errors that wait for a source map get their own queue message, so that the other events are counted without
    // delay. A resent request must make the same messages even if a map has arrived since, so its errors keep their
    // places.
    const apart = this.#isRepeatable ? new Set<Draft>() : waiting;
    if (drafts.length > apart.size) this.#producer.envelope().addMisses(mapper.takeMisses());
    for (const draft of drafts) if (!apart.has(draft)) this.#queue(draft, waiting.has(draft));
    if (apart.size && !overspending(this.#producer, this.#source)) this.#producer.send();
    for (const draft of apart) this.#queue(draft, true);
  }

  #queue(draft: Draft, awaitsMap = false): void {
    const envelope = this.#producer.envelope();
    const stop = overspending(this.#producer, this.#source);
    if (stop) {
      this.drop(`refused:${stop.reason}`, stop.message);
      return;
    }
    const { tally } = envelope.header;
    count(tally, 'received');
    if (draft.repairs) countRepairs(tally, draft.repairs);
    const { error } = draft.document;
    const filtered = this.#run(AFTER_MAPPING, draft, envelope.sums);
    if (filtered) {
      count(tally, filtered);
      return;
    }
    if (awaitsMap) {
      envelope.waits ??= {};
      envelope.waits.source_map ??= {
        ...newMapWait(this.#source.settings),
        isServer: !this.#source.isBrowser || undefined,
      };
      noteHeldError(envelope.waits.source_map, envelope.header.documents, error, draft.document.error);
    }
    const awaitsVerdict = this.#sampler?.add(draft, envelope);
    envelope.add(draft.document, draft.kind, awaitsMap || awaitsVerdict);
  }
}

function countRepairs(tally: Tally, repairs: Reason<'repaired'>[]): void {
  for (const repair of repairs) count(tally, `repaired:${repair}`);
}
