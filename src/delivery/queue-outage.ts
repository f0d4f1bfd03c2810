// A backend agent never resends, so a message of its events that the queue will not take is parked in R2 instead. The
// cron queues it later with the same id, event counts and roll-up sums, so it is stored and counted once even if the
// failed send arrived after all.
import type { Env } from '../platform/env.ts';
import { messageOf } from '../platform/log.ts';
import { MINUTE } from '../platform/units.ts';
import { decodeEnvelope } from '../queue/envelope.ts';
import { enqueue } from '../queue/send.ts';
import { park } from './parking.ts';

/**
 * After a queue send fails, the request avoids the queue for this long, because a send that hangs keeps one of the
 * request's six connections.
 */
const AVOID_QUEUE_MS = MINUTE;

/** Returns a function that queues one request's messages, or else parks them in R2. It throws only if both fail. */
export function queueOrPark(env: Env): (bytes: Uint8Array) => Promise<void> {
  let avoidsQueueUntil = 0;
  let reason = '';
  return async (bytes) => {
    try {
      if (Date.now() >= avoidsQueueUntil) return await enqueue(env, bytes, true);
    } catch (error) {
      avoidsQueueUntil = Date.now() + AVOID_QUEUE_MS;
      reason = messageOf(error);
    }
    const parking = { kind: 'queue_unavailable', bytes, reason, header: decodeEnvelope(bytes).header } as const;
    // R2 takes one write a second to a key, so the second attempt to store the message there uses another key.
    await park(env, parking)
      .catch(() => park(env, { ...parking, messageId: 'second try' }))
      .catch(() => enqueue(env, bytes));
  };
}
