// This module wraps the Worker in local workerd, and is never deployed. The local queue lives in memory, and does not
// show messages that are delayed or being consumed. The wrapper therefore keeps a copy of each message until it is
// acknowledged, so that it can tell when the queue is empty, and park what is left when the server stops.

import { env as bindings, WorkerEntrypoint } from 'cloudflare:workers';
import { crc32 } from 'node:zlib';
import type { Env } from '../../platform/env.ts';
import { SHUTDOWN_QUEUE } from '../../platform/queue-names.ts';
import type { Unfinished } from './unfinished.ts';

type Handlers = Required<Pick<ExportedHandler<Env>, 'fetch' | 'queue' | 'scheduled'>>;
type Consumed = Pick<Message, 'id' | 'timestamp' | 'body' | 'attempts'> & Partial<Message>;

/**
 * Copies of the queued messages are keyed by content, because a send returns no id. The same bytes may be queued twice.
 */
const copies = new Map<string, Uint8Array[]>();
let worker: Handlers;
let openRequests = 0;
let stage: 'running' | 'closed' | 'parking' = 'running';

const keyOf = (bytes: Uint8Array): string => `${bytes.length} ${crc32(bytes)}`;

function keep(bytes: Uint8Array): void {
  const key = keyOf(bytes);
  copies.set(key, [...(copies.get(key) ?? []), bytes]);
}

function forget(body: unknown): void {
  if (!(body instanceof ArrayBuffer || body instanceof Uint8Array)) return;
  const key = keyOf(new Uint8Array(body));
  if (copies.get(key)?.pop() && !copies.get(key)?.length) copies.delete(key);
}

/** Runs the Worker's queue consumer, and drops the copy of each message that the consumer did not retry. */
async function consume(
  batch: Partial<MessageBatch>,
  messages: readonly Consumed[],
  ctx: ExecutionContext,
): Promise<void> {
  const isRetried = new Map<Consumed, boolean>();
  // As in Cloudflare Queues, only the first `ack` or `retry` of a message counts.
  const decide = (message: Consumed, retried: boolean): unknown =>
    isRetried.has(message) || isRetried.set(message, retried);
  const watched = messages.map((message): Message => {
    const { id, timestamp, body, attempts } = message;
    const ack = (): void => void (decide(message, false) && message.ack?.());
    const retry: Message['retry'] = (options) => void (decide(message, true) && message.retry?.(options));
    return { id, timestamp, body, attempts, ack, retry };
  });
  const ackAll = (): void => void watched.map((message) => message.ack());
  const retryAll: MessageBatch['retryAll'] = (options) => void watched.map((message) => message.retry(options));
  const { queue, metadata } = batch as MessageBatch;
  await worker.queue({ queue, metadata, messages: watched, ackAll, retryAll }, bindings as Env, ctx);
  for (const message of messages) if (!isRetried.get(message)) forget(message.body);
}

async function sendKeeping<Result>(bodies: Uint8Array[], send: () => Promise<Result>): Promise<Result> {
  // Once the stopping server has begun to save the queue to R2, a new message could be missed, and so be lost after its
  // sender was told that it is safe.
  if (stage === 'parking') throw new Error('the local server is stopping');
  // The queue messages' bodies are copied, because sending a body detaches its buffer.
  const kept = bodies.map((body) => new Uint8Array(body));
  kept.forEach(keep);
  try {
    return await send();
  } catch (error) {
    kept.forEach(forget);
    throw error;
  }
}

/**
 * Makes every send to the queue keep a copy of its messages. The prototype of queue bindings is patched, because the
 * Durable Objects send too, each with its own bindings.
 */
function watchSends(): void {
  const queues: Queue<Uint8Array> = Object.getPrototypeOf((bindings as Env).QUEUE);
  const { send, sendBatch } = queues;
  queues.send = function (body, options) {
    return sendKeeping([body], () => send.call(this, body, options));
  };
  queues.sendBatch = function (requests, options) {
    const all = [...requests];
    const bodies = all.map(({ body }) => body);
    return sendKeeping(bodies, () => sendBatch.call(this, all, options));
  };
}

const answer: Handlers['fetch'] = async (request, env, ctx) => {
  if (request.method !== 'POST') return worker.fetch(request, env, ctx);
  if (stage !== 'running') return Response.json({ error: 'the local server is stopping' }, { status: 503 });
  openRequests++;
  try {
    return await worker.fetch(request, env, ctx);
  } finally {
    openRequests--;
  }
};

export function withQueueKeeper(handlers: Handlers): Handlers {
  worker = handlers;
  watchSends();
  return { ...handlers, fetch: answer, queue: (batch, _env, ctx) => consume(batch, batch.messages, ctx) };
}

/** The Node process calls this entry point through a service binding. It cannot be reached over the network. */
export class QueueKeeper extends WorkerEntrypoint {
  override async fetch({ url }: Request): Promise<Response> {
    const { pathname } = new URL(url);
    if (pathname === '/close' && stage === 'running') stage = 'closed';
    if (pathname === '/park') await this.#parkSome();
    let messages = 0;
    for (const alike of copies.values()) messages += alike.length;
    return Response.json({ messages, requests: openRequests } satisfies Unfinished);
  }

  /**
   * Saves up to 100 unfinished queue messages to R2. A message that is also being delivered is not stored twice in the
   * end, since its document ids are fixed.
   */
  async #parkSome(): Promise<void> {
    stage = 'parking';
    const bodies = [...copies.values()].flat().slice(0, 100);
    const messages = bodies.map((body) => ({ id: keyOf(body), timestamp: new Date(), body, attempts: 1 }));
    // When a batch has this queue name, the queue consumer saves it to R2 without calling the cluster.
    if (messages.length) await consume({ queue: SHUTDOWN_QUEUE }, messages, this.ctx);
  }
}
