// Consumes the dead-letter queue. Each message is parked in R2 whole, without decompressing its documents or reading
// any setting, in case that is what kept failing.

import { forEachConcurrently } from '../platform/concurrency.ts';
import type { Env } from '../platform/env.ts';
import { MAX_OPEN_CALLS } from '../platform/limits.ts';
import { SHUTDOWN_QUEUE } from '../platform/queue-names.ts';
import { type Envelope, encodeEnvelope } from '../queue/envelope.ts';
import { type Parking, park } from './parking.ts';
import type { Receipt } from './receipt.ts';

/** With `max_retries = 100` in wrangler.toml, a message is kept for 16 hours while R2 is down. */
const RETRY_DELAY_SECONDS = 600;
const MAX_DEAD_LETTER_REPLAYS = 3;

function parkingFor(envelope: Envelope, queue: string): Parking {
  const isShutdown = queue === SHUTDOWN_QUEUE;
  const deadLetters = (envelope.header.deadLetters ?? 0) + (isShutdown ? 0 : 1);
  const header = { ...envelope.header, deadLetters };
  const whole = { header, bytes: encodeEnvelope({ ...envelope, header }) };
  if (isShutdown)
    return { ...whole, kind: 'dead_letter', reason: 'the local server was stopped before this was delivered' };
  const failure = header.unreported
    ? 'the ledger or a roll-up shard did not take these counts'
    : 'the consumer failed on every delivery';
  return deadLetters > MAX_DEAD_LETTER_REPLAYS
    ? { ...whole, kind: 'undeliverable', reason: `${failure}, also after ${MAX_DEAD_LETTER_REPLAYS} replays` }
    : { ...whole, kind: 'dead_letter', reason: failure };
}

export const parkDeadLetters = (env: Env, queue: string, receipts: Receipt[]): Promise<void> =>
  forEachConcurrently(receipts, MAX_OPEN_CALLS, async (receipt) => {
    try {
      const envelope = await receipt.open(env);
      if (!envelope) return;
      await park(env, { ...parkingFor(envelope, queue), messageId: receipt.messages[0].id });
      receipt.acknowledge();
    } catch (error) {
      receipt.retryAfterError(error, RETRY_DELAY_SECONDS);
    }
  });
