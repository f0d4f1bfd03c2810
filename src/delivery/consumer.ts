// The queue handler. A batch is delivered in rounds of bounded size, so that memory does not grow with the batch.
import type { Env } from '../env.ts';
import { decodeEnvelope, encodeEnvelope, UnreadableEnvelope } from '../queue/envelope.ts';
import { followPointer } from '../queue/send.ts';
import { settingsOf } from '../settings.ts';
import { openSink } from '../sinks/open-sink.ts';
import { MINUTE } from '../units.ts';
import { acknowledge, type Delivery, deliver, retryLater } from './deliver.ts';
import { park } from './parking.ts';

/** A consumer that cannot finish its batch in this time hands the rest back to the queue. */
const BATCH_DEADLINE_MS = 2 * MINUTE;

/** Under any other name it is consumed like the main queue, which also loses nothing. */
const DEAD_LETTER_QUEUE = /dead-letter|dlq/;

function bytesOf({ body }: Message): Uint8Array {
  if (body instanceof ArrayBuffer) return new Uint8Array(body);
  if (body instanceof Uint8Array) return body;
  return Buffer.from(typeof body === 'string' ? body : (JSON.stringify(body) ?? ''));
}

/** Nothing when the message has been dealt with here. */
async function open(env: Env, message: Message): Promise<Delivery | undefined> {
  const bytes = bytesOf(message);
  try {
    const sent = decodeEnvelope(bytes);
    const envelope = await followPointer(env, sent);
    if (envelope) return { message, envelope, storedAt: sent.header.storedAt };
  } catch (error) {
    if (!(error instanceof UnreadableEnvelope)) throw error;
    await park(env, 'unreadable', bytes, error.message);
  }
  message.ack();
  return undefined;
}

/** Calls `use` with each readable message. A message for which that fails is retried, and its neighbours go on. */
async function eachDelivery(env: Env, batch: MessageBatch, use: (delivery: Delivery) => Promise<void>): Promise<void> {
  const deadline = Date.now() + BATCH_DEADLINE_MS;
  for (const message of batch.messages) {
    try {
      if (Date.now() > deadline) throw new Error('the batch ran out of time');
      const delivery = await open(env, message);
      if (delivery) await use(delivery);
    } catch (error) {
      retryLater(message, error);
    }
  }
}

/** Without inflating or delivering it, in case that is what kept failing. */
async function parkDeadLetter(env: Env, delivery: Delivery): Promise<void> {
  const { envelope } = delivery;
  await park(env, 'dead_letter', encodeEnvelope(envelope), 'the consumer failed on every delivery', envelope.header);
  await acknowledge(env, delivery);
}

export async function consume(batch: MessageBatch, env: Env): Promise<void> {
  if (DEAD_LETTER_QUEUE.test(batch.queue)) return eachDelivery(env, batch, (delivery) => parkDeadLetter(env, delivery));

  const settings = settingsOf(env);
  const sink = await openSink(env, settings);
  let round: Delivery[] = [];
  let roundBytes = 0;
  const deliverRound = async (): Promise<void> => {
    const deliveries = round;
    [round, roundBytes] = [[], 0];
    if (!deliveries.length) return;
    await deliver(env, sink, deliveries, settings.deliveryAttempts).catch((error: unknown) => {
      for (const { message } of deliveries) retryLater(message, error);
    });
  };
  await eachDelivery(env, batch, async (delivery) => {
    const bytes = delivery.envelope.header.textBytes + (delivery.envelope.sums?.length ?? 0);
    if (roundBytes + bytes > sink.maxTextBytes) await deliverRound();
    round.push(delivery);
    roundBytes += bytes;
  });
  await deliverRound();
}
