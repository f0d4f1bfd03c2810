// One request's documents, cut into envelopes and sent while the request is still being read. An event counts as
// accepted only once its envelope's send has resolved.
import type { ApmDocument } from '../documents/types.ts';
import type { Env } from '../env.ts';
import { log, messageOf } from '../log.ts';
import { count, OWN_SERVICE, type Tally } from '../outcomes.ts';
import { SECOND } from '../units.ts';
import { EnvelopeBuilder, firstEstimate } from './envelope-builder.ts';
import { enqueue } from './send.ts';

/** Events of a request that stays open are queued after this time. Agents end theirs at 10 s. */
const MAX_HOLD_MS = 12 * SECOND;
/** An invocation may await six replies at a time. */
const MAX_SENDS_IN_FLIGHT = 4;

/** Events that APM Server would call accepted: all that were not refused, less breakdowns with nothing in them. */
function acceptedIn(tally: Tally): number {
  const isLeftOut = ([outcome]: [string, number]): boolean =>
    outcome.startsWith('refused:') || outcome === 'filtered:empty_breakdown';
  return Object.entries(tally)
    .filter(isLeftOut)
    .reduce((left, [, amount]) => left - amount, tally.received ?? 0);
}

export class Producer {
  accepted = 0;
  /** Events in envelopes that the queue did not take. */
  unsent = 0;
  hasFailed = false;
  readonly #env: Env;
  readonly #id: string;
  readonly service: string;
  readonly #estimate = firstEstimate();
  readonly #sends: Promise<void>[] = [];
  #envelopes = 0;
  #builder?: EnvelopeBuilder;
  #holdTimer?: ReturnType<typeof setTimeout>;

  constructor(env: Env, id: string, service: string) {
    this.#env = env;
    this.#id = id;
    this.service = service;
  }

  /** The envelope for the next event, which takes all that there is to say about that event. */
  envelope(): EnvelopeBuilder {
    if (this.#builder?.isFull) this.#send();
    if (!this.#builder) {
      this.#builder = new EnvelopeBuilder(`${this.#id}-${this.#envelopes++}`, this.service, this.#estimate);
      this.#holdTimer = setTimeout(() => this.#send(), MAX_HOLD_MS);
    }
    return this.#builder;
  }

  /** Waits while many sends are under way, so that a slow queue slows the reading down and memory stays flat. */
  async keepPace(): Promise<void> {
    while (this.#sends.length > MAX_SENDS_IN_FLIGHT) await this.#sends.shift();
  }

  async finish(): Promise<void> {
    this.#send();
    await Promise.all(this.#sends.splice(0));
  }

  #send(): void {
    const builder = this.#builder;
    if (!builder) return;
    this.#builder = undefined;
    clearTimeout(this.#holdTimer);
    const { tally } = builder.header;
    const sent = enqueue(this.#env, builder.seal()).then(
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

/** Queues documents of our own making. With the same `id` and documents, a second call adds nothing. */
export async function sendOwnDocuments(env: Env, id: string, documents: ApmDocument[]): Promise<void> {
  const producer = new Producer(env, id, OWN_SERVICE);
  for (const document of documents) {
    const envelope = producer.envelope();
    count(envelope.header.tally, 'received');
    envelope.add(document);
  }
  await producer.finish();
  if (producer.hasFailed) throw new Error('the queue did not take the documents');
}
