// A small queue batch from many services would cost a call and a written row in each service's roll-up Durable Object.
// The relay is one more Durable Object, which stores such a batch's metrics in one row and forwards all it has once a
// minute. Forwarding twice is harmless, because the receivers ignore message ids that they have seen.

import { MIB } from '../platform/units.ts';
import { Journal } from '../storage/journal.ts';
import type { TextTable } from '../storage/text-table.ts';
import type { EnvelopeSums } from './envelope-sums.ts';
import { nextMinuteClose } from './window.ts';

/**
 * The Durable Object that gathers small batches of roll-up sums holds at most this much, since it forwards it all from
 * memory. Further batches go straight to their services' Durable Objects.
 */
const MAX_HELD_CHARACTERS = 8 * MIB;

export class Relay {
  readonly #storage: DurableObjectStorage;
  readonly #journal: Journal<{ at: number; envelopes: EnvelopeSums[] }>;

  constructor(storage: DurableObjectStorage, texts: TextTable) {
    this.#storage = storage;
    this.#journal = new Journal(texts, 'relay/');
  }

  get isEmpty(): boolean {
    return this.#journal.oldestTime === undefined;
  }

  /** Stores queue messages' roll-up sums until they are forwarded. Returns false if there is no room for them. */
  hold(envelopes: EnvelopeSums[], at: number): boolean {
    if (this.#journal.characters >= MAX_HELD_CHARACTERS) return false;
    this.#storage.transactionSync(() => this.#journal.append({ at, envelopes }));
    return true;
  }

  /**
   * Forwards all stored roll-up sums through `send`, which returns the ids of the queue messages that failed. Keeps
   * those for the next attempt, and returns how many they are.
   */
  async passOn(send: (envelopes: EnvelopeSums[], at: number) => Promise<Set<string>>): Promise<number> {
    const pages = this.#journal.oldestPages();
    const unsent: EnvelopeSums[] = [];
    for (const [due, batches] of Map.groupBy(this.#journal.read(pages), ({ at }) => nextMinuteClose(at))) {
      const envelopes = batches.flatMap((batch) => batch.envelopes);
      // These roll-up sums reached this Durable Object before their minute closed. They are forwarded with an arrival
      // time just before it closed, so that they are not treated as late.
      const failed = await send(envelopes, due - 1);
      for (const envelope of envelopes) if (failed.has(envelope.id)) unsent.push(envelope);
    }
    this.#storage.transactionSync(() => {
      this.#journal.remove(pages);
      if (unsent.length) this.#journal.append({ at: Date.now(), envelopes: unsent });
    });
    return unsent.length;
  }
}
