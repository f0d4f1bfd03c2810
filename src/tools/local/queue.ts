// These functions wait for the local queue, or empty it, by calling `QueueKeeper` inside workerd.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Miniflare } from 'miniflare';
import { plural } from '../../platform/text.ts';
import type { Unfinished } from './unfinished.ts';

export const KEEPER_BINDING = 'QUEUE_KEEPER';

const POLL_MS = 20;
/** The Worker may buffer the events of an agent's open request for up to 12 s before it queues them. */
const OPEN_STREAM_MS = 13_000;

async function askKeeper(miniflare: Miniflare, action: 'count' | 'close' | 'park'): Promise<Unfinished> {
  const keeper = (await miniflare.getBindings<Record<string, { fetch: typeof fetch }>>())[KEEPER_BINDING];
  if (!keeper) throw new Error('this server runs the bare Worker, so its queue cannot be watched');
  return (await (await keeper.fetch(`http://keeper/${action}`)).json()) as Unfinished;
}

/** Resolves once every event is delivered or parked, including those in delayed messages and agents' open streams. */
export async function untilDelivered(
  miniflare: Miniflare,
  timeoutMs = 30_000,
  openStreamMs = OPEN_STREAM_MS,
): Promise<void> {
  const [deadline, streamsQueuedAt] = [Date.now() + timeoutMs, Date.now() + openStreamMs];
  let hasOpenStreams = true;
  while (true) {
    const { messages, requests } = await askKeeper(miniflare, 'count');
    // Only the agents' requests that were open at the start are waited for, or a busy agent would make the wait last
    // for ever.
    hasOpenStreams &&= requests > 0 && Date.now() < streamsQueuedAt;
    if (!messages && !hasOpenStreams) return;
    if (Date.now() > deadline) {
      const left = messages
        ? `${plural(messages, 'message')} still queued`
        : `${plural(requests, 'request')} still open`;
      throw new Error(`${left} after ${timeoutMs} ms`);
    }
    await sleep(POLL_MS);
  }
}

/** Refuses new events, and waits until open requests and delivery have finished, or until `stopWaiting` aborts. */
export async function finishDelivery(miniflare: Miniflare, stopWaiting: AbortSignal): Promise<void> {
  while (!stopWaiting.aborted) {
    const { messages, requests } = await askKeeper(miniflare, 'close');
    if (!messages && !requests) return;
    await sleep(POLL_MS);
  }
}

/** Parks what is still queued, for the next start to replay. Nothing can be queued afterwards. */
export async function parkQueued(miniflare: Miniflare, onProgress: (left: number) => void): Promise<void> {
  let { messages } = await askKeeper(miniflare, 'close');
  do {
    onProgress(messages);
    ({ messages } = await askKeeper(miniflare, 'park'));
  } while (messages);
  onProgress(0);
}
