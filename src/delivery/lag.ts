// Works out whether the queue is behind, and whether the cluster or the consumer is the cause.

import type { Lag } from '../api/delivery.ts';
import type { Backlog, LedgerStatus } from '../api/ledger.ts';
import { MINUTE, SECOND } from '../platform/units.ts';

/** A healthy queue delivers within seconds, and a few retries within a minute. */
export const LAG_MS = 2 * MINUTE;
/** A cluster error counts as recent for this long, because a failing queue message is retried within five minutes. */
const RECENT_ERROR_MS = 6 * MINUTE;
/** A backlog of up to 100 messages is not reported while events are being written. */
const FEW_MESSAGES = 100;
/** Sends to a queue fail once the backlog is this large. */
const MAX_BACKLOG_BYTES = 25e9;

/** `heldMs` is how long a queue message may wait on purpose, for a source map or a sampling verdict. */
export function lagOf(queue: Backlog, ledger: LedgerStatus, heldMs: number, now: number): Lag | null {
  const oldestAt = queue.oldest_at ? Date.parse(queue.oldest_at) : now;
  if (now - oldestAt < LAG_MS + heldMs) return null;
  const seconds = Math.round((now - oldestAt) / SECOND);
  const share = Math.floor((100 * queue.bytes) / MAX_BACKLOG_BYTES);
  const fullness = share ? ` The backlog is at ${share}% of its 25 GB, past which the queue takes no more.` : '';
  const lag = (cause: Lag['cause'], why: string): Lag => ({
    cause,
    seconds,
    message: `Events have waited for up to ${Math.round(seconds / 60)} minutes. ${why}${fullness}`,
  });

  const error = ledger.last_cluster_error;
  if (error && now - Date.parse(error.at) < RECENT_ERROR_MS)
    return lag('cluster', `The cluster is not taking them as fast as they come: ${error.message}`);
  const seenAt = Math.max(0, ...ledger.services.map(({ last_seen }) => Date.parse(last_seen) || 0));
  const indexedAt = Date.parse(ledger.last_indexed_at ?? '') || 0;
  if (Math.max(seenAt, indexedAt) < oldestAt || (now - indexedAt > LAG_MS && queue.messages > FEW_MESSAGES)) {
    const check = "Check that the queue's delivery is not paused, and look in the Worker's log.";
    return lag('consumer', `The consumer is delivering nothing, and the cluster has reported no error. ${check}`);
  }
  if (queue.messages <= FEW_MESSAGES) return null;
  return lag(
    'consumer',
    'The cluster is taking every write, so the consumer is what lags. Raise max_concurrency in wrangler.toml.',
  );
}
