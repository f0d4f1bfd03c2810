// Decides, each time their message is delivered, what becomes of documents that wait in the queue for a source map or a
// sampling verdict. The message and its documents keep their ids, so they are stored and counted once however often
// they are queued again.

import { addTally } from '../api/outcomes.ts';
import { type MappedErrors, mapHeldErrors } from '../pipeline/held-errors.ts';
import type { Env } from '../platform/env.ts';
import { SECOND } from '../platform/units.ts';
import { appendItems, type Documents, itemsAt, itemsOf } from '../queue/bulk-items.ts';
import type { DocumentsHeader, Envelope, HeldHeader } from '../queue/envelope.ts';
import { type HeldPart, type MapWait, splitHeld } from '../queue/hold.ts';
import { Inquiry } from '../sampling/shard.ts';
import type { Settings } from '../settings/settings.ts';
import { askAbout, type SampledTraces } from './held-traces.ts';

/**
 * A queue batch spends at most this long on source maps. Six connections make a few thousand reads in that time, of an
 * invocation's 10,000 subrequests.
 */
const MAX_MAPPING_MS = 10 * SECOND;

interface StillHeld extends HeldPart {
  delaySeconds: number;
  /**
   * This is true if what the held documents wait for has changed. They then need a new queue message, because a retry
   * of the old one would lose the change.
   */
  hasChanged: boolean;
}

export interface Reviewed {
  /** This part of the queue message has the documents to write now, and all of the message's event counts. */
  envelope: Envelope<DocumentsHeader>;
  held?: StillHeld;
}

/** Finds which of a queue batch's documents no longer have to wait for a source map or a sampling verdict. */
export class HoldReview {
  readonly #env: Env;
  readonly #settings: Settings;
  #mappingMs = 0;

  constructor(env: Env, settings: Settings) {
    this.#env = env;
    this.#settings = settings;
  }

  /**
   * Asks for the sampling verdicts of all these queue messages at once, and returns a function for each that takes out
   * the documents whose wait is over. That decompresses them, so the caller runs one function at a time.
   */
  async prepare(envelopes: Envelope<HeldHeader>[]): Promise<(() => Promise<Reviewed>)[]> {
    const inquiry = new Inquiry();
    const canAsk = this.#env.VERDICT_SHARDS !== undefined;
    const reviews = envelopes.map((whole) => {
      const { hold, anonymous } = whole.header;
      const sampled = hold.verdict && askAbout(inquiry, hold.verdict, anonymous === true, canAsk);
      return () => this.#review(whole, sampled?.());
    });
    await inquiry.send(this.#env);
    return reviews;
  }

  async #review(whole: Envelope<HeldHeader>, sampled?: SampledTraces): Promise<Reviewed> {
    const [ready, { hold: before, body }] = splitHeld(whole);
    const documents = { header: before, body };
    const mapped = before.source_map && (await this.#mapErrors(documents, before.source_map));
    const released = [...(mapped?.released ?? []), ...itemsAt(documents, sampled?.released ?? [])];
    const envelope = appendItems(ready, released);
    const { header } = envelope;
    header.settled = addTally(header.settled ?? {}, sampled?.tally ?? {});
    if (mapped?.misses.length) header.lateMisses ??= mapped.misses;
    if (!mapped?.wait && !sampled?.wait) return { envelope };

    header.heldFor ??= sampled?.wait ? 'verdict' : 'source_map';
    const finished = before.finished + released.length + (sampled?.tally['dropped:tail_sampling'] ?? 0);
    const hold = { ...before, source_map: mapped?.wait, verdict: sampled?.wait, finished };
    const delaySeconds = Math.min(...[mapped, sampled].map((own) => (own?.wait ? own.delaySeconds : Infinity)));
    const hasChanged = finished > before.finished || sampled?.hasChanged === true || !whole.header.heldFor;
    return { envelope, held: { hold, body, delaySeconds, hasChanged } };
  }

  async #mapErrors(documents: Documents, wait: MapWait): Promise<MappedErrors> {
    if (this.#mappingMs >= MAX_MAPPING_MS) return { released: [], misses: [], wait, delaySeconds: 1 };
    const startedAt = Date.now();
    const errors = wait.positions ? itemsAt(documents, wait.positions) : itemsOf(documents);
    const mapped = await mapHeldErrors(this.#env, this.#settings, errors, wait);
    this.#mappingMs += Date.now() - startedAt;
    return mapped;
  }
}
