// How `dev` ends: it delivers what it can, parks the rest, and exits within a stated time.
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../../platform/log.ts';
import { plural } from '../../../platform/text.ts';
import { EXIT } from '../../client/errors.ts';
import { finishDelivery, parkQueued } from '../../local/queue.ts';
import type { LocalServer } from '../../local/server.ts';
import { progress } from '../output.ts';
import { OBEY_WITHIN_MS, whenAborted } from './supervisor.ts';

/** Leaves time to park within the 10 s that `docker stop` allows. */
export const DELIVERY_SECONDS = 5;

/** Gives the exit code. workerd is left running, for Miniflare to end as the process exits. */
export async function shutDown({ miniflare }: LocalServer, leave: AbortSignal): Promise<number> {
  const waiting: number[] = [];
  const empty = async (): Promise<undefined> => {
    await finishDelivery(miniflare, AbortSignal.any([leave, AbortSignal.timeout(DELIVERY_SECONDS * 1000)]));
    await parkQueued(miniflare, (left) => waiting.push(left));
  };
  const obstacle = await Promise.race([
    empty().catch(messageOf),
    sleep(OBEY_WITHIN_MS.stop - 1000, 'time ran out'),
    // Parking a few messages takes far less than this, so even a second Ctrl-C seldom loses any.
    whenAborted(leave).then(() => sleep(OBEY_WITHIN_MS.leave - 1000, 'told to leave at once')),
  ]);
  if (obstacle === undefined) {
    if (waiting[0]) progress(`Parked ${plural(waiting[0], 'message')}. The next start with this state replays them.`);
    return 0;
  }
  const left = waiting.at(-1);
  progress(`error: ${obstacle}, so ${left ? plural(left, 'queued message') : 'what was queued'} may be lost`);
  return EXIT.failed;
}
