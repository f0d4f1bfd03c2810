// Envelopes into the queue. One that is over the message limit goes to R2, and the queue carries a pointer to it.
import { withDeadline } from '../deadline.ts';
import type { Env } from '../env.ts';
import { newId, timeOfId } from '../ids.ts';
import { MAX_MESSAGE_BYTES } from '../platform-limits.ts';
import { DAY, SECOND } from '../units.ts';
import { decodeEnvelope, type Envelope, encodeEnvelope } from './envelope.ts';

/** A second try can still succeed within the 5 s that the Python and Java agents wait. */
const QUEUE_RESEND_AFTER_MS = 2 * SECOND;
/** The other agents wait 10 s. */
const QUEUE_SEND_DEADLINE_MS = 8 * SECOND;
/** Longer than a pointer can stay in the queue and then in the dead-letter queue. */
const OVERSIZE_RETENTION_MS = 30 * DAY;

const OVERSIZE = 'oversize/';

/** Makes the call a second time if the first fails or is slow, and takes whichever succeeds. */
async function persistently(call: () => Promise<unknown>, what: string): Promise<void> {
  const first = call();
  const either = withDeadline(first, QUEUE_RESEND_AFTER_MS, what).catch(() =>
    Promise.any([first, call()]).catch(({ errors }: AggregateError) => Promise.reject(errors.at(-1))),
  );
  await withDeadline(either, QUEUE_SEND_DEADLINE_MS, what);
}

async function pointerTo(env: Env, bytes: Uint8Array): Promise<Uint8Array> {
  const { id, service, documents, textBytes } = decodeEnvelope(bytes).header;
  const storedAt = OVERSIZE + newId();
  await persistently(() => env.BUCKET.put(storedAt, bytes), 'storing a large envelope');
  return encodeEnvelope({ header: { id, service, documents, textBytes, tally: {}, storedAt }, body: new Uint8Array() });
}

/** Resolves once the envelope is on disk. A send that timed out may land as well, which its fixed ids make harmless. */
export async function enqueue(env: Env, bytes: Uint8Array, delaySeconds?: number): Promise<void> {
  const message = bytes.length > MAX_MESSAGE_BYTES ? await pointerTo(env, bytes) : bytes;
  // `send` takes over its body's buffer even when it fails, so each try gets a copy. `Buffer.slice` would not copy.
  const send = (): Promise<unknown> => env.QUEUE.send(new Uint8Array(message), { contentType: 'bytes', delaySeconds });
  await persistently(send, 'the queue send');
}

/** The envelope that a message stands for. Nothing if it points to one that an earlier delivery has finished with. */
export async function followPointer(env: Env, message: Envelope): Promise<Envelope | undefined> {
  if (!message.header.storedAt) return message;
  const stored = await env.BUCKET.get(message.header.storedAt);
  return stored ? decodeEnvelope(await stored.bytes()) : undefined;
}

/** Removes large envelopes whose pointer never reached the queue. */
export async function sweepOversize(env: Env, now: number): Promise<void> {
  const { objects } = await env.BUCKET.list({ prefix: OVERSIZE });
  const expired = objects
    .map(({ key }) => key)
    .filter((key) => now - timeOfId(key.slice(OVERSIZE.length)) > OVERSIZE_RETENTION_MS);
  if (expired.length) await env.BUCKET.delete(expired);
}
