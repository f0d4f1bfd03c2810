// Decides what becomes of held documents each time their envelope comes out of the queue. The envelope keeps its id
// and its documents keep theirs, so they are stored and counted once however often it goes round.
import type { Reason } from '../api/outcomes.ts';
import { mapHeldErrors } from '../pipeline/held-errors.ts';
import type { Env } from '../platform/env.ts';
import { SECOND } from '../platform/units.ts';
import { appendItems, itemsAt } from '../queue/bulk-items.ts';
import type { DocumentsHeader, Envelope, HeldHeader } from '../queue/envelope.ts';
import { type HeldPart, splitHeld } from '../queue/hold.ts';
import type { Settings } from '../settings/settings.ts';

/** Six connections make a few thousand reads of source maps in this time, of an invocation's 10,000 subrequests. */
const MAX_MAPPING_MS = 10 * SECOND;

export interface StillHeld extends HeldPart {
  delaySeconds: number;
  /** If the hold has changed, the envelope needs a new message. A retry of the old one would forget the change. */
  hasChanged: boolean;
}

export interface Reviewed {
  /** This envelope has the documents to write now, and all of the counts. */
  envelope: Envelope<DocumentsHeader>;
  held?: StillHeld;
}

/** Reviews the held envelopes of one batch. */
export class HoldReview {
  readonly #env: Env;
  readonly #settings: Settings;
  #mappingMs = 0;

  constructor(env: Env, settings: Settings) {
    this.#env = env;
    this.#settings = settings;
  }

  async review(whole: Envelope<HeldHeader>): Promise<Reviewed> {
    let [envelope, { hold, body }] = splitHeld(whole);
    const delays: [Reason<'held'>, number][] = [];
    if (hold.source_map && this.#mappingMs >= MAX_MAPPING_MS) delays.push(['source_map', 1]);
    else if (hold.source_map) {
      const startedAt = Date.now();
      const errors = itemsAt({ header: hold, body }, hold.source_map.positions);
      const mapped = await mapHeldErrors(this.#env, this.#settings, errors, hold.source_map);
      this.#mappingMs += Date.now() - startedAt;
      envelope = appendItems(envelope, mapped.released);
      if (mapped.misses.length) envelope.header.lateMisses ??= mapped.misses;
      hold = { ...hold, source_map: mapped.wait, finished: hold.finished + mapped.released.length };
      if (mapped.wait) delays.push(['source_map', mapped.delaySeconds]);
    }
    if (!delays[0]) return { envelope };
    envelope.header.heldFor ??= delays[0][0];
    const delaySeconds = Math.min(...delays.map(([, seconds]) => seconds));
    return { envelope, held: { hold, body, delaySeconds, hasChanged: hold.finished > whole.header.hold.finished } };
  }
}
