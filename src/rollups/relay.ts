// A small batch from many services would cost a call and a written row in each of their shards. The relay is one more
// Durable Object, which stores such a batch in one row and forwards all it has once a minute. It may forward an
// envelope twice, because the shards ignore ids that they have seen.

import { MIB } from '../platform/units.ts';
import { Journal } from '../storage/journal.ts';
import type { TextTable } from '../storage/text-table.ts';
import type { EnvelopeSums } from './envelope-sums.ts';
import { nextMinuteClose } from './window.ts';

/**
 * The relay holds at most this much, since it forwards it all from memory. Further batches go straight to the shards.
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

  /** Stores the envelopes' sums until they are forwarded. Returns false if the relay is full. */
  hold(envelopes: EnvelopeSums[], at: number): boolean {
    if (this.#journal.characters >= MAX_HELD_CHARACTERS) return false;
    this.#storage.transactionSync(() => this.#journal.append({ at, envelopes }));
    return true;
  }

  /** Forwards all stored sums. `send` returns the ids that failed, which the relay keeps. Returns how many it kept. */
  async passOn(send: (envelopes: EnvelopeSums[], at: number) => Promise<Set<string>>): Promise<number> {
    const pages = this.#journal.oldestPages();
    const unsent: EnvelopeSums[] = [];
    for (const [due, batches] of Map.groupBy(this.#journal.read(pages), ({ at }) => nextMinuteClose(at))) {
      const envelopes = batches.flatMap((batch) => batch.envelopes);
      // These sums reached the relay before they were due, so they get an arrival time that the shards do not treat as
      // late.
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
