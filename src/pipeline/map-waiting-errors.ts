// The consumer's half of SOURCEMAP_WAIT_SECONDS. A waiting envelope keeps its id, and its documents theirs, so however
// often it goes round the queue its errors are stored and counted once.
import type { Draft } from '../documents/types.ts';
import type { Env } from '../platform/env.ts';
import { SECOND } from '../platform/units.ts';
import { itemsOf, withItems } from '../queue/bulk-items.ts';
import type { Envelope } from '../queue/envelope.ts';
import type { Settings } from '../settings/settings.ts';
import { createFrameMapper } from '../sourcemaps/frames/frame-mapper.ts';
import { ANONYMOUS, TRUSTED } from './caller.ts';
import { maskSecrets } from './mask-secrets.ts';
import { setGroupingKey } from './set-grouping-key.ts';

const SHORTEST_DELAY_SECONDS = 2;
const LONGEST_DELAY_SECONDS = 300;

/** Each look costs a queue message, so the delay grows with the time already waited. */
function nextDelay(secondsLeft: number, waitSeconds: number): number {
  const delay = Math.min(Math.max((waitSeconds - secondsLeft) / 2, SHORTEST_DELAY_SECONDS), LONGEST_DELAY_SECONDS);
  return Math.ceil(Math.min(delay, secondsLeft));
}

/** For an envelope with `awaitsMapsUntil`: the envelope to deliver, or how long to queue it unchanged for. */
export async function mapWaitingErrors(
  env: Env,
  settings: Settings,
  envelope: Envelope,
): Promise<Envelope | { delaySeconds: number }> {
  const { awaitsMapsUntil = 0, ...header } = envelope.header;
  const { waitSeconds } = settings.sourceMaps;
  const secondsLeft = Math.min((awaitsMapsUntil - Date.now()) / SECOND, waitSeconds);
  const items = itemsOf(envelope);
  const drafts = items.map(
    ({ source }): Draft => ({ kind: 'error', document: JSON.parse(source), time: 0, globalLabels: {} }),
  );
  const mapper = createFrameMapper(env, settings, { isRetry: true });
  const missing = await mapper.apply(drafts, { leaveWaiting: secondsLeft > 0 });
  if (missing.size && secondsLeft > 0) return { delaySeconds: nextDelay(secondsLeft, waitSeconds) };

  const source = { settings, caller: header.anonymous ? ANONYMOUS : TRUSTED, isBrowser: true };
  for (const draft of drafts) {
    setGroupingKey(draft, source);
    maskSecrets(draft, source);
  }
  const mapped = items.map((item, position) => ({ ...item, source: JSON.stringify(drafts[position]?.document) }));
  return withItems({ ...envelope, header: { ...header, misses: mapper.takeMisses() } }, mapped);
}
