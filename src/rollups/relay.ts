// A small batch from many services would cost a call and a row in each of their shards. One further object, the relay,
// takes it for one row and passes everything on once a minute. It counts nothing, so it may pass an envelope on twice.

import { MIB } from '../platform/units.ts';
import { Journal } from '../storage/journal.ts';
import type { TextTable } from '../storage/text-table.ts';
import type { EnvelopeSums } from './parcels.ts';
import { dueTime } from './window.ts';

/** All of it is in memory while it is passed on. Batches that find the relay full go straight to the shards. */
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

  /** False if it is full. */
  hold(envelopes: EnvelopeSums[], at: number): boolean {
    if (this.#journal.characters >= MAX_HELD_CHARACTERS) return false;
    this.#storage.transactionSync(() => this.#journal.append({ at, envelopes }));
    return true;
  }

  /** `send` returns the ids that no shard took. Those envelopes are held on, and their number is returned. */
  async passOn(send: (envelopes: EnvelopeSums[], at: number) => Promise<Set<string>>): Promise<number> {
    const pages = this.#journal.oldestPages();
    const unsent: EnvelopeSums[] = [];
    for (const [due, batches] of Map.groupBy(this.#journal.read(pages), ({ at }) => dueTime(0, '1m', at))) {
      const envelopes = batches.flatMap((batch) => batch.envelopes);
      // They reached the relay before they were due, so the shards must not take them for late.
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
