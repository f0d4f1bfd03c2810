// A `Receipt` wraps a delivered queue message, which the consumer decodes and then acknowledges or retries.
import { inTime } from '../platform/deadline.ts';
import type { Env } from '../platform/env.ts';
import { log, messageOf } from '../platform/log.ts';
import { decodeEnvelope, type Envelope, UnreadableEnvelope } from '../queue/envelope.ts';
import { followPointer } from '../queue/send.ts';
import { retryDelay } from './backoff.ts';
import { park } from './parking.ts';

/** A queue message's first bytes hold its checksum, so only messages that share them are compared in full. */
const SIGNATURE_BYTES = 13;

function bytesOf({ body }: Message): Buffer {
  if (body instanceof ArrayBuffer) return Buffer.from(body);
  if (body instanceof Uint8Array) return Buffer.from(body.buffer, body.byteOffset, body.length);
  return Buffer.from(typeof body === 'string' ? body : (JSON.stringify(body) ?? ''));
}

/** Stands for a queue message and any copies of it in the same batch, which are acknowledged or retried with it. */
export class Receipt {
  readonly bytes: Buffer;
  readonly messages: [Message, ...Message[]];
  /** If the message's content was too large for the queue, this is the R2 key under which it is stored. */
  storedAt?: string;
  isAcknowledged = false;

  constructor(message: Message) {
    this.bytes = bytesOf(message);
    this.messages = [message];
  }

  get attempts(): number {
    return Math.max(...this.messages.map(({ attempts }) => attempts));
  }

  /**
   * Decodes the queue message. If it is unreadable, and so is parked in R2, or if it points to an R2 object that is
   * gone, this acknowledges it and returns `undefined`.
   */
  async open(env: Env): Promise<Envelope | undefined> {
    try {
      const sent = decodeEnvelope(this.bytes);
      const envelope = await followPointer(env, sent);
      this.storedAt = sent.header.storedAt;
      if (envelope) return envelope;
    } catch (error) {
      if (!(error instanceof UnreadableEnvelope)) throw error;
      await park(env, { kind: 'unreadable', bytes: this.bytes, reason: error.message });
    }
    this.acknowledge();
    return undefined;
  }

  acknowledge(): void {
    this.isAcknowledged = true;
    for (const message of this.messages) message.ack();
  }

  retry(delaySeconds: number = retryDelay(this.attempts)): void {
    for (const message of this.messages) message.retry({ delaySeconds });
  }

  retryAfterError(error: unknown, delaySeconds?: number): void {
    log.error('delivery_step_failed', { error: messageOf(error) });
    this.retry(delaySeconds);
  }
}

export function receiptsOf({ messages }: MessageBatch): Receipt[] {
  const bySignature = new Map<string, Receipt>();
  return messages.flatMap((message) => {
    const receipt = new Receipt(message);
    const signature = receipt.bytes.toString('latin1', 0, SIGNATURE_BYTES);
    const earlier = bySignature.get(signature);
    if (earlier?.bytes.equals(receipt.bytes)) {
      earlier.messages.push(message);
      return [];
    }
    bySignature.set(signature, receipt);
    return [receipt];
  });
}

/** Deletes the R2 objects of oversize queue messages that were acknowledged. The cron deletes any that this misses. */
export async function removeStoredEnvelopes(env: Env, receipts: Receipt[]): Promise<void> {
  const keys = receipts.flatMap(({ storedAt, isAcknowledged }) => (storedAt && isAcknowledged ? [storedAt] : []));
  if (!keys.length) return;
  await inTime(env.BUCKET.delete(keys), 'removing large envelopes').catch((error: unknown) =>
    log.warn('oversize_not_removed', { error: messageOf(error) }),
  );
}
