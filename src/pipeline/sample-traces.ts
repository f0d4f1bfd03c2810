// This is intake's half of tail sampling. It drops nothing and calls nothing: it only marks which documents wait in the
// queue for a sampling verdict, and notes in the message's header what the events say about their traces. A message
// therefore has the same documents and ids under any setting, and the consumer needs no setting to finish the work.
import { count } from '../api/outcomes.ts';
import { DOCTOR_NAME } from '../api/sampling.ts';
import type { Draft } from '../documents/types.ts';
import type { EnvelopeBuilder, Sums } from '../queue/envelope-builder.ts';
import type { HeldTrace } from '../queue/hold.ts';
import { isRoot, isWithinRate, keepReasonOf, keyOfTrace, rateOfRoot } from '../sampling/policies.ts';
import { HAS_ROOT, KEEP_FOR, ROOT_DROPS, WITHIN_LAST_RATE } from '../sampling/questions.ts';
import type { TailSampling } from '../settings/tail-sampling.ts';

/** A trace that waits for tail sampling, and each of its documents, add about this many bytes to a queue message. */
const HEADER_BYTES = { trace: 14, document: 3 };

export class TraceSampler {
  readonly #sampling: TailSampling;
  readonly #lowestRate: number;
  readonly #lastRate: number;
  #envelope?: EnvelopeBuilder<Sums>;
  readonly #traces = new Map<string, { trace: HeldTrace; isListed: boolean }>();

  constructor(sampling: TailSampling) {
    const rates = sampling.policies.map(({ rate }) => rate);
    this.#sampling = sampling;
    this.#lowestRate = Math.min(...rates);
    this.#lastRate = rates.at(-1) ?? 1;
  }

  /**
   * Call this just before the document is added to the queue message. Returns true if it has to wait in the queue for a
   * sampling verdict.
   */
  add(draft: Draft, envelope: EnvelopeBuilder<Sums>): boolean {
    const { trace: { id } = {}, transaction, service } = draft.document;
    // A transaction that its agent did not sample skips tail sampling, as do its errors: it has no spans to keep, and
    // Kibana's User Experience page reads such transactions from browsers.
    if (!id || draft.isUnsampled || (draft.kind === 'transaction' && !transaction?.sampled)) return false;
    if (service?.name === DOCTOR_NAME && !envelope.header.anonymous) return false;
    const entry = this.#entryOf(id, envelope);
    const { trace } = entry;
    if (isWithinRate(trace[0], this.#lowestRate)) {
      if (isRoot(draft)) count(envelope.header.tally, 'traces:kept_at_once');
      return false;
    }
    const isHeld = draft.kind === 'transaction' || draft.kind === 'span';
    const reason = keepReasonOf(this.#sampling, draft);
    if (!isHeld && !reason) return false;
    if (reason) trace[1] |= KEEP_FOR[reason];
    if (isRoot(draft)) trace[1] |= HAS_ROOT | this.#verdictOfRoot(draft, trace[0]);
    if (isHeld) trace.push(envelope.header.documents);
    envelope.waitBytes += HEADER_BYTES.document + (entry.isListed ? 0 : HEADER_BYTES.trace);
    if (!entry.isListed) this.#list(trace, envelope);
    entry.isListed = true;
    return isHeld;
  }

  #entryOf(id: string, envelope: EnvelopeBuilder<Sums>): { trace: HeldTrace; isListed: boolean } {
    if (envelope !== this.#envelope) this.#traces.clear();
    this.#envelope = envelope;
    let entry = this.#traces.get(id);
    if (!entry) {
      const key = keyOfTrace(id);
      entry = { trace: [key, isWithinRate(key, this.#lastRate) ? WITHIN_LAST_RATE : 0], isListed: false };
      this.#traces.set(id, entry);
    }
    return entry;
  }

  #verdictOfRoot({ document }: Draft, key: number): number {
    if (isWithinRate(key, rateOfRoot(this.#sampling, document))) return KEEP_FOR.rate;
    return isWithinRate(key, this.#lastRate) ? ROOT_DROPS : 0;
  }

  #list(trace: HeldTrace, envelope: EnvelopeBuilder<Sums>): void {
    const { waitMs, ttlMs, maxKeepPerMinute } = this.#sampling;
    envelope.waits ??= {};
    envelope.waits.verdict ??= { waitMs, ttlMs, maxKeepPerMinute, madeAt: Date.now(), traces: [] };
    envelope.waits.verdict.traces.push(trace);
  }
}
