// One round of delivery. A message is acknowledged only when each of its documents is indexed, parked or in a new
// message, and its counts and sums are recorded or in that message. Any step may be repeated without harm.
import { OBJECT_CALL_DEADLINE_MS, withDeadline } from '../deadline.ts';
import type { Env } from '../env.ts';
import { type LedgerEntry, ledgerOf, settledEntry } from '../ledger/ledger.ts';
import { log, messageOf } from '../log.ts';
import { type Envelope, encodeEnvelope } from '../queue/envelope.ts';
import { enqueue } from '../queue/send.ts';
import { mergeRollups } from '../rollups/shard.ts';
import type { Sink, WriteResult } from '../sinks/sink.ts';
import { cutToCharacters } from '../text.ts';
import { retryDelay } from './backoff.ts';
import { MAX_PARKED_REASON_CHARACTERS } from './parking.ts';
import { settle } from './settle.ts';

export interface Delivery {
  message: Message;
  envelope: Envelope;
  /** The R2 key to remove once the message is done with. */
  storedAt?: string;
}

export async function acknowledge(env: Env, { message, storedAt }: Delivery): Promise<void> {
  message.ack();
  if (storedAt) await env.BUCKET.delete(storedAt);
}

export function retryLater(message: Message, error?: unknown): void {
  if (error !== undefined) log.error('delivery_step_failed', { error: messageOf(error) });
  message.retry({ delaySeconds: retryDelay(message.attempts) });
}

/** Its arrival is counted at once, and the fate of its documents when none is left, so that any path adds up the same. */
function ledgerEntriesOf({ header }: Envelope): LedgerEntry[] {
  const { id, service, tally, notes, misses, documents, settled = {} } = header;
  const arrival = { id, service, tally, notes, misses };
  return documents ? [arrival] : [arrival, settledEntry(id, service, settled)];
}

async function record(env: Env, envelopes: Envelope[], results: WriteResult[]): Promise<boolean> {
  const problem = results.map((result) => result.problem ?? result.refused[0]?.reason).find(Boolean);
  // Only the status and the kind of error, because the rest may quote a document.
  if (problem) log.warn('write_failed', { problem: problem.split(': ', 2).join(': ') });
  try {
    const clusterError = problem && cutToCharacters(problem, MAX_PARKED_REASON_CHARACTERS);
    await withDeadline(
      ledgerOf(env).record(envelopes.flatMap(ledgerEntriesOf), clusterError),
      OBJECT_CALL_DEADLINE_MS,
      'the ledger',
    );
    return true;
  } catch (error) {
    log.warn('ledger_unavailable', { error: messageOf(error) });
    return false;
  }
}

async function conclude(env: Env, delivery: Delivery, rest: Envelope, isCounted: boolean): Promise<void> {
  const { message, envelope } = delivery;
  if (rest.header.documents || !isCounted) {
    if (rest.header.documents === envelope.header.documents) return retryLater(message);
    // Sending stored documents again would load a cluster that is already struggling, so the rest goes on alone.
    // Progress starts the count of attempts afresh.
    await enqueue(env, encodeEnvelope(rest), retryDelay(1));
  }
  await acknowledge(env, delivery);
}

export async function deliver(env: Env, sink: Sink, deliveries: Delivery[], maxAttempts: number): Promise<void> {
  const envelopes = deliveries.map(({ envelope }) => envelope);
  const sums = envelopes.flatMap(({ header: { id, service }, sums }) => (sums ? [{ id, service, sums }] : []));
  const [unmerged, results] = await Promise.all([mergeRollups(env, sums), sink.write(envelopes)]);

  const rests = new Map<Delivery, Envelope>();
  for (const [position, delivery] of deliveries.entries()) {
    try {
      const isLastAttempt = delivery.message.attempts >= maxAttempts;
      rests.set(delivery, await settle(env, delivery.envelope, results[position] as WriteResult, isLastAttempt));
    } catch (error) {
      retryLater(delivery.message, error);
    }
  }

  const isRecorded = await record(env, [...rests.values()], results);
  await Promise.all(
    Array.from(rests, ([delivery, rest]) =>
      conclude(env, delivery, rest, isRecorded && !unmerged.has(rest.header.id)).catch((error: unknown) =>
        retryLater(delivery.message, error),
      ),
    ),
  );
}
