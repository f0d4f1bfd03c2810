// When `dev` stops, it delivers what it can, parks the rest, and exits within a fixed time.
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../../platform/log.ts';
import { plural } from '../../../platform/text.ts';
import { EXIT } from '../../client/errors.ts';
import { finishDelivery, parkQueued } from '../../local/queue.ts';
import type { LocalServer } from '../../local/server.ts';
import { progress } from '../output.ts';
import { DEADLINES_MS, whenAborted } from './supervisor.ts';

/**
 * At shutdown, queued events get only this long to be delivered. That leaves time to park the rest in R2 within the 10
 * s that `docker stop` allows.
 */
export const DELIVERY_SECONDS = 5;

/** Empties the queue and returns the exit code. Miniflare ends workerd later, when the process exits. */
export async function shutDown({ miniflare }: LocalServer, leave: AbortSignal): Promise<number> {
  const waiting: number[] = [];
  const empty = async (): Promise<undefined> => {
    await finishDelivery(miniflare, AbortSignal.any([leave, AbortSignal.timeout(DELIVERY_SECONDS * 1000)]));
    await parkQueued(miniflare, (left) => waiting.push(left));
  };
  const failure = await Promise.race([
    empty().catch(messageOf),
    sleep(DEADLINES_MS.stop - 1000, 'time ran out'),
    // After a second Ctrl-C, parking still gets one second, which is enough for a few messages.
    whenAborted(leave).then(() => sleep(DEADLINES_MS.leave - 1000, 'told to leave at once')),
  ]);
  if (failure === undefined) {
    if (waiting[0]) progress(`Parked ${plural(waiting[0], 'message')}. The next start with this state replays them.`);
    return 0;
  }
  const left = waiting.at(-1);
  progress(`error: ${failure}, so ${left ? plural(left, 'queued message') : 'what was queued'} may be lost`);
  return EXIT.failed;
}
