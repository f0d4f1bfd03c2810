// Envelopes into the queue. One that is over the message limit goes to R2, and the queue carries a pointer to it.
// A send that failed or timed out may land all the same, which the envelope's fixed ids make harmless.
import { batchesOf } from '../platform/batches.ts';
import { inTime, withDeadline } from '../platform/deadline.ts';
import type { Env } from '../platform/env.ts';
import { newId, timeOfId } from '../platform/ids.ts';
import { MAX_MESSAGE_BYTES } from '../platform/limits.ts';
import { DAY, SECOND } from '../platform/units.ts';
import { decodeEnvelope, type Envelope, encodeEnvelope } from './envelope.ts';

/** A second try can still succeed within the 5 s that the Python and Java agents wait. */
const QUEUE_RESEND_AFTER_MS = 2 * SECOND;
/** Both tries end within the 10 s that the other agents wait. */
const SECOND_TRY_DEADLINE_MS = 6 * SECOND;
/** `sendBatch` takes 100 messages and 256,000 bytes, about 100 bytes a message of them its own. */
const MAX_BATCH_MESSAGES = 100;
export const MAX_BATCH_BYTES = 245_000;
/** Longer than a pointer can stay in the queue and then in the dead-letter queue. */
const OVERSIZE_RETENTION_MS = 30 * DAY;
const MAX_SWEPT_PAGES = 20;

const OVERSIZE = 'oversize/';

type Tries = <T>(call: () => Promise<T>, what: string) => Promise<T>;

/** For an agent that is waiting: a second try starts beside a slow first one, so the two take two connections. */
const hedged: Tries = (call, what) => {
  const first = call();
  return withDeadline(first, QUEUE_RESEND_AFTER_MS, what).catch(() => {
    const either = Promise.any([first, call()]).catch(({ errors }: AggregateError) => Promise.reject(errors.at(-1)));
    return withDeadline(either, SECOND_TRY_DEADLINE_MS, what);
  });
};

const retriedOnce: Tries = (call, what) => inTime(call(), what).catch(() => inTime(call(), what));

/** The envelope itself, or a pointer to it. R2 takes one write a second to a key, so each try has its own. */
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

/** `send` takes over its body's buffer even when it fails, so each try gets a copy. `Buffer.slice` would not copy. */
const send = (env: Env, message: Uint8Array, delaySeconds?: number): Promise<unknown> =>
  env.QUEUE.send(new Uint8Array(message), { contentType: 'bytes', delaySeconds });

/** For intake. Resolves once the envelope is on disk. */
export async function enqueue(env: Env, bytes: Uint8Array): Promise<void> {
  const message = await messageFor(env, bytes, hedged);
  await hedged(() => send(env, message), 'the queue send');
}

export interface Outgoing {
  envelope: Envelope;
  delaySeconds?: number;
}

/** For the consumer and replay: few calls, one at a time. If it throws, any of the envelopes may have been queued. */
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
 * The envelope that a message stands for. A pointer is sent only after its put has resolved, so a missing object was
 * removed by an earlier delivery that had finished with it, and the result is then nothing.
 */
export async function followPointer(env: Env, message: Envelope): Promise<Envelope | undefined> {
  const { storedAt } = message.header;
  if (!storedAt) return message;
  const read = env.BUCKET.get(storedAt).then((stored) => stored?.bytes());
  const bytes = await inTime(read, 'reading a large envelope');
  return bytes && decodeEnvelope(bytes);
}

/** Removes large envelopes that no pointer leads to any more. Keys sort by age, so it stops at the first recent one. */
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
