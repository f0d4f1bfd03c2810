// This module sends messages to the queue. One that is over the size limit goes to R2, and the queue carries a pointer
// to it. A send that failed or timed out may still arrive, which is harmless because document ids are fixed.

import { batchesOf } from '../platform/batches.ts';
import { inTime, withDeadline } from '../platform/deadline.ts';
import type { Env } from '../platform/env.ts';
import { newId, timeOfId } from '../platform/ids.ts';
import { MAX_MESSAGE_BYTES } from '../platform/limits.ts';
import { DAY, SECOND } from '../platform/units.ts';
import { breakerOf } from './circuit-breaker.ts';
import { decodeEnvelope, type Envelope, encodeEnvelope } from './envelope.ts';

/** A slow send is repeated after this time, so that it can succeed within the 5 s that Python and Java agents wait. */
const QUEUE_RESEND_AFTER_MS = 2 * SECOND;
/** With this deadline, both tries of a queue send end within the 10 s that most agents wait for a reply. */
const SECOND_TRY_DEADLINE_MS = 6 * SECOND;
/** `sendBatch` takes 100 messages and 256,000 bytes, including about 100 bytes of metadata for each message. */
const MAX_BATCH_MESSAGES = 100;
export const MAX_BATCH_BYTES = 245_000;
/** An oversize message is kept in R2 for longer than its pointer can stay in the queue and the dead-letter queue. */
const OVERSIZE_RETENTION_MS = 30 * DAY;
const MAX_SWEPT_PAGES = 20;

const OVERSIZE = 'oversize/';

type Tries = <T>(call: () => Promise<T>, what: string) => Promise<T>;

/** Starts a second try beside a slow first try, because an agent is waiting. The two tries take two connections. */
const hedged: Tries = (call, what) => {
  const first = call();
  return withDeadline(first, QUEUE_RESEND_AFTER_MS, what).catch(() => {
    const either = Promise.any([first, call()]).catch(({ errors }: AggregateError) => Promise.reject(errors.at(-1)));
    return withDeadline(either, SECOND_TRY_DEADLINE_MS, what);
  });
};

/**
 * Tries a queue send twice in turn within one short deadline, for a caller that can store the message in R2 instead.
 */
const briefly: Tries = (call, what) => withDeadline(call().catch(call), QUEUE_RESEND_AFTER_MS, what);

const retriedOnce: Tries = (call, what) => inTime(call(), what).catch(() => inTime(call(), what));

/**
 * Returns the message, or a pointer to it if it is too large for the queue and had to be stored in R2. Each try uses a
 * new key, because R2 takes one write a second to a key.
 */
async function messageFor(env: Env, bytes: Uint8Array, tries: Tries): Promise<Uint8Array> {
  if (bytes.length <= MAX_MESSAGE_BYTES) return bytes;
  const { id, service, anonymous, documents, textBytes } = decodeEnvelope(bytes).header;
  const storedAt = await tries(async () => {
    const key = OVERSIZE + newId();
    await env.BUCKET.put(key, bytes);
    return key;
  }, 'storing a large envelope');
  const header = { id, service, anonymous, documents, textBytes, tally: {}, storedAt };
  return encodeEnvelope({ header, body: new Uint8Array() });
}

/** `Queue.send` detaches its body's buffer even when it fails, so each try gets a copy. */
const send = (env: Env, message: Uint8Array, delaySeconds?: number): Promise<unknown> =>
  env.QUEUE.send(new Uint8Array(message), { contentType: 'bytes', delaySeconds });

/**
 * Queues a message for a request that is waiting, and resolves once the queue has stored it. While the queue keeps
 * failing, it throws at once.
 */
export async function enqueue(env: Env, bytes: Uint8Array, hasFallback = false): Promise<void> {
  const tries = hasFallback ? briefly : hedged;
  const breaker = breakerOf(env.QUEUE);
  breaker.throwIfOpen();
  const message = await messageFor(env, bytes, tries);
  await breaker.watch(tries(() => send(env, message), 'the queue send'));
}

export interface Outgoing {
  envelope: Envelope;
  delaySeconds?: number;
}

/**
 * Queues messages in batches, for the queue consumer or for a replay from R2. If it throws, any of them may have been
 * queued.
 */
export async function requeue(env: Env, outgoing: Outgoing[]): Promise<void> {
  const messages: MessageSendRequest<Uint8Array>[] = [];
  for (const { envelope, delaySeconds } of outgoing) {
    const body = await messageFor(env, encodeEnvelope(envelope), retriedOnce);
    messages.push({ body, contentType: 'bytes', delaySeconds });
  }
  const batches = batchesOf(messages, {
    maxItems: MAX_BATCH_MESSAGES,
    maxSize: MAX_BATCH_BYTES,
    sizeOf: ({ body }) => body.length,
  });
  for (const batch of batches) {
    const [only] = batch.length === 1 ? batch : [];
    await retriedOnce(
      () => (only ? send(env, only.body, only.delaySeconds) : env.QUEUE.sendBatch(batch)),
      'the queue send',
    );
  }
}

/**
 * Returns a queue message's content, reading it from R2 if the message is a pointer. It returns `undefined` if the R2
 * object is gone, which means that an earlier delivery finished with it, as a pointer is sent only after the put.
 */
export async function followPointer(env: Env, message: Envelope): Promise<Envelope | undefined> {
  const { storedAt } = message.header;
  if (!storedAt) return message;
  const read = env.BUCKET.get(storedAt).then((stored) => stored?.bytes());
  const bytes = await inTime(read, 'reading a large envelope');
  return bytes && decodeEnvelope(bytes);
}

/**
 * Deletes from R2 the oversize messages whose pointers have expired from the queue. Keys sort by age, so the sweep
 * stops at the first recent key.
 */
export async function sweepOversize(env: Env, now: number): Promise<void> {
  let cursor: string | undefined;
  for (let pages = 0; pages < MAX_SWEPT_PAGES; pages++) {
    const page = await env.BUCKET.list({ prefix: OVERSIZE, cursor });
    const expired = page.objects
      .map(({ key }) => key)
      .filter((key) => now - timeOfId(key.slice(OVERSIZE.length)) > OVERSIZE_RETENTION_MS);
    if (expired.length) await env.BUCKET.delete(expired);
    if (!page.truncated || expired.length < page.objects.length) return;
    cursor = page.cursor;
  }
}
