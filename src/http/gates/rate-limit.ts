import { withDeadline } from '../../platform/deadline.ts';
import { log, messageOf } from '../../platform/log.ts';
import { SECOND } from '../../platform/units.ts';
import { clientAddress, networkOf } from '../client-address.ts';
import type { AppContext } from '../context.ts';
import { HttpError } from '../replies.ts';

/** The period of `ANONYMOUS_LIMIT` in wrangler.toml. */
const RATE_LIMIT_PERIOD_SECONDS = 10;
const LIMIT_DEADLINE_MS = SECOND;

/** Counts a request from a caller that we do not know against its address. */
export async function limitByAddress(c: AppContext): Promise<void> {
  const key = networkOf(clientAddress(c) ?? 'unknown');
  const { success } = await withDeadline(
    c.env.ANONYMOUS_LIMIT.limit({ key }),
    LIMIT_DEADLINE_MS,
    'the rate limit',
  ).catch((error: unknown) => {
    // Events matter more than the limit.
    log.warn('rate_limit_unavailable', { error: messageOf(error) });
    return { success: true };
  });
  if (success) return;
  throw new HttpError(429, 'too many requests: rate limit exceeded', {
    'Retry-After': String(RATE_LIMIT_PERIOD_SECONDS),
  });
}
