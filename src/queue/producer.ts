// Packs one request's documents into queue messages, and sends them while the request is still being read. An event
// counts as accepted only once its message's send has resolved.
import type { ApmDocument } from '../api/document.ts';
import { count, OWN_SERVICE, type Tally } from '../api/outcomes.ts';
import type { Env } from '../platform/env.ts';
import { log, messageOf } from '../platform/log.ts';
import { EnvelopeBuilder, firstEstimate, NO_SUMS, type Sums } from './envelope-builder.ts';
import { enqueue } from './send.ts';

/**
 * A request sends at most this many queue messages at once, because a Worker invocation may await only six replies at a
 * time, and a slow send is tried a second time beside the first.
 */
const MAX_SENDS_IN_FLIGHT = 3;

export interface ProducerOptions<OwnSums> {
  /** The ids of the request's queue messages and documents start with this id. */
  id: string;
  service: string;
  isAnonymous: boolean;
  /** If this is false, a queue message is closed only when `send` is called, whatever its size. */
  endsWhenFull: boolean;
  newSums: () => OwnSums;
  /** If given, this function is called in place of `enqueue` to store each queue message durably. */
  send?: (envelope: Uint8Array) => Promise<void>;
}

/** Counts the events that APM Server would call accepted: all but the refused ones and empty breakdown metrics. */
function acceptedIn(tally: Tally): number {
  const isLeftOut = ([outcome]: [string, number]): boolean =>
    outcome.startsWith('refused:') || outcome === 'filtered:empty_breakdown';
  return Object.entries(tally)
    .filter(isLeftOut)
    .reduce((left, [, amount]) => left - amount, tally.received ?? 0);
}

export class Producer<OwnSums extends Sums> {
  accepted = 0;
  /** This counts the events in messages that the queue did not take. */
  unsent = 0;
  hasFailed = false;
  /** This counts the queue messages whose send has been started. */
  messages = 0;
  readonly #env: Env;
  readonly #options: ProducerOptions<OwnSums>;
  readonly #estimate = firstEstimate();
  readonly #sends: Promise<void>[] = [];
  #service: string;
  #sentTextBytes = 0;
  #builder?: EnvelopeBuilder<OwnSums>;

  constructor(env: Env, options: ProducerOptions<OwnSums>) {
    this.#env = env;
    this.#options = options;
    this.#service = options.service;
  }

  get documentBytes(): number {
    return this.#sentTextBytes + (this.#builder?.textBytes ?? 0);
  }

  get heldBytes(): number {
    return this.#builder?.heldBytes ?? 0;
  }

  get isBehind(): boolean {
    return this.#sends.length >= MAX_SENDS_IN_FLIGHT;
  }

  /** Returns the queue message for the next event, whose document, event counts and roll-up sums all go into it. */
  envelope(): EnvelopeBuilder<OwnSums> {
    const { id, isAnonymous, endsWhenFull, newSums } = this.#options;
    if (endsWhenFull && this.#builder?.isFull) this.send();
    this.#builder ??= new EnvelopeBuilder(
      { id: `${id}-${this.messages}`, service: this.#service, anonymous: isAnonymous || undefined },
      newSums(),
      this.#estimate,
      endsWhenFull,
    );
    return this.#builder;
  }

  /** Compresses the pending text of the queue message being filled, which frees memory at some cost in size. */
  compressNow(): void {
    this.#builder?.compressSlice();
  }

  /** Waits while many sends are under way, so that a slow queue slows the reading down and memory stays flat. */
  async keepPace(): Promise<void> {
    while (this.isBehind) {
      const [oldest] = this.#sends;
      await oldest;
      if (this.#sends[0] === oldest) this.#sends.shift();
    }
  }

  async finish(): Promise<void> {
    this.send();
    await Promise.all(this.#sends);
  }

  /** Starts to send the queue message that is being filled, if there is one. */
  send(nextService: string = this.#service): void {
    const builder = this.#builder;
    this.#builder = undefined;
    this.#service = nextService;
    if (!builder) return;
    const { tally } = builder.header;
    const bytes = builder.seal();
    this.messages++;
    this.#sentTextBytes += builder.textBytes;
    // A send that waited for a free connection would spend its deadline waiting, so it starts when one is free.
    const turn = this.#sends.at(-MAX_SENDS_IN_FLIGHT) ?? Promise.resolve();
    const sent = turn
      .then(() => this.#options.send?.(bytes) ?? enqueue(this.#env, bytes))
      .then(
        () => {
          this.accepted += acceptedIn(tally);
        },
        (error: unknown) => {
          this.hasFailed = true;
          this.unsent += tally.received ?? 0;
          log.error('queue_send_failed', { error: messageOf(error) });
        },
      );
    this.#sends.push(sent);
  }
}

/** Queues documents that the Worker made itself. With the same `id` and documents, a second call adds nothing. */
export async function sendOwnDocuments(env: Env, id: string, documents: Iterable<ApmDocument>): Promise<void> {
  const options = { id, service: OWN_SERVICE, isAnonymous: false, endsWhenFull: true, newSums: () => NO_SUMS };
  const producer = new Producer(env, options);
  for (const document of documents) {
    const envelope = producer.envelope();
    count(envelope.header.tally, 'received');
    envelope.add(document);
    if (producer.isBehind) await producer.keepPace();
  }
  await producer.finish();
  if (producer.hasFailed) throw new Error('the queue did not take the documents');
}
