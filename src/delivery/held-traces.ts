// This is the queue consumer's half of tail sampling. It asks Durable Objects whether to keep a message's traces when
// it first sees the message, again after the `wait` setting, and for the last time after `ttl`. Only their answer drops
// a trace: without one, the events wait in the queue, and in the end they are stored.
import { count, type Tally } from '../api/outcomes.ts';
import { SECOND } from '../platform/units.ts';
import type { HeldTrace, VerdictWait } from '../queue/hold.ts';
import {
  ANY_KEEP,
  DROP,
  FROM_ANONYMOUS,
  HAS_ROOT,
  IS_DUE,
  KEEP,
  retentionOf,
  WAS_PUT_OFF,
} from '../sampling/questions.ts';
import type { Inquiry } from '../sampling/shard.ts';

/** The queue's delays are whole seconds, so a message may come back this much before its time. */
const EARLY_MS = SECOND / 2;

export interface SampledTraces {
  /** Tail sampling keeps the documents at these positions in the queue message, so they are stored now. */
  released: number[];
  /** This counts the documents and traces that tail sampling dropped, and the traces kept for lack of an answer. */
  tally: Tally;
  /** This lists the traces that still wait for a sampling verdict. It is absent once every trace is decided. */
  wait?: VerdictWait;
  delaySeconds: number;
  hasChanged: boolean;
}

/**
 * Adds a queue message's traces to a batched request for sampling verdicts (keep or drop). Returns a function that
 * applies the answers, to be called once that request has been sent.
 */
export function askAbout(
  inquiry: Inquiry,
  wait: VerdictWait,
  isAnonymous: boolean,
  canAsk: boolean,
): () => SampledTraces {
  const now = Date.now();
  const { since = now, until = since + wait.ttlMs, waitMs } = wait;
  const isDue = now + EARLY_MS >= until;
  const shared = (isAnonymous ? FROM_ANONYMOUS : 0) | (isDue ? IS_DUE : 0) | (wait.wasPutOff ? WAS_PUT_OFF : 0);
  inquiry.addTerms(wait);
  // A trace with no documents waiting in this message is never marked as due for a sampling verdict. The messages that
  // hold its documents decide when it is due.
  const positions = wait.traces.map((trace) =>
    inquiry.add(trace[0], trace[1] | (trace.length > 2 ? shared : shared & ~IS_DUE)),
  );

  return () => {
    const hasGivenUp = !canAsk || now - since >= retentionOf(wait);
    const [released, tally, traces]: [number[], Tally, HeldTrace[]] = [[], {}, []];
    let hasFailed = false;
    for (const [at, trace] of wait.traces.entries()) {
      const [key, flags, ...documents] = trace;
      const { verdict, forgottenThrough } = inquiry.answerTo(key, positions[at] as number);
      // A verdict to drop a trace is ignored if the Durable Object has forgotten verdicts as recent as this queue
      // message, because it may have told an earlier message to keep the same trace.
      const isUnanswered =
        verdict === undefined ? hasGivenUp : verdict === DROP && forgottenThrough >= wait.madeAt - waitMs;
      if (verdict === KEEP || isUnanswered) {
        for (const position of documents) released.push(position);
        if (isUnanswered && flags & HAS_ROOT) count(tally, 'traces:kept_unanswered');
      } else if (verdict === DROP) {
        count(tally, 'dropped:tail_sampling', documents.length);
        if (flags & HAS_ROOT) count(tally, 'traces:dropped');
      } else if (verdict === undefined || documents.length) {
        hasFailed ||= verdict === undefined;
        // A request to keep a trace that went over the per-minute limit is not repeated, or it could be granted after
        // part of the trace was dropped.
        traces.push(verdict === undefined || !(flags & ANY_KEEP) ? trace : [key, flags & ~ANY_KEEP, ...documents]);
      }
    }
    const next = hasFailed
      ? afterFailure({ ...wait, since, until }, now)
      : afterAnswer({ ...wait, since, until }, now, isDue);
    return {
      released,
      tally,
      wait: traces.length ? { ...next.wait, traces } : undefined,
      delaySeconds: Math.max(1, Math.round((next.asksAt - now) / SECOND)),
      hasChanged:
        hasFailed ||
        isDue ||
        wait.since === undefined ||
        wait.failingSince !== undefined ||
        traces.length < wait.traces.length,
    };
  };
}

type SeenWait = VerdictWait & { since: number; until: number };

function afterAnswer(wait: SeenWait, now: number, isDue: boolean): { wait: SeenWait; asksAt: number } {
  const answered = { ...wait, failingSince: undefined };
  if (isDue) return { wait: { ...answered, wasPutOff: true }, asksAt: now + wait.waitMs };
  const secondAskAt = wait.since + wait.waitMs;
  return { wait: answered, asksAt: now + EARLY_MS < secondAskAt ? secondAskAt : wait.until };
}

/**
 * Schedules the next try after a Durable Object failed to give sampling verdicts. Other queue messages retry their
 * requests to keep a trace within the `wait` setting, so no trace is dropped until they have had twice that time.
 */
function afterFailure(wait: SeenWait, now: number): { wait: SeenWait; asksAt: number } {
  const { failingSince = now, waitMs } = wait;
  const asksAt = now + Math.min((now - failingSince) / 2, waitMs);
  return { wait: { ...wait, failingSince, until: Math.max(wait.until, now + 2 * waitMs) }, asksAt };
}
