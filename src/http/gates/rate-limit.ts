import type { Caller } from '../../pipeline/caller.ts';
import { withDeadline } from '../../platform/deadline.ts';
import { log, messageOf } from '../../platform/log.ts';
import { Reservation } from '../../platform/memory-budget.ts';
import { SECOND } from '../../platform/units.ts';
import { clientAddress, networkOf } from '../client-address.ts';
import type { AppContext } from '../context.ts';
import { HttpError } from '../replies.ts';

/** This must equal the period of `ANONYMOUS_LIMIT` in wrangler.toml. */
const RATE_LIMIT_PERIOD_SECONDS = 10;
const LIMIT_DEADLINE_MS = SECOND;

const addressKeyOf = (c: AppContext): string => networkOf(clientAddress(c) ?? 'unknown');

/** Starts an empty reservation, which for an anonymous caller counts against the memory quota of its address. */
export const reservationFor = (c: AppContext, { isAnonymous }: Caller): Reservation =>
  new Reservation(0, isAnonymous ? addressKeyOf(c) : undefined);

/** Counts a request from an unauthenticated caller against the rate limit of its address, and throws a 429 past it. */
export async function limitByAddress(c: AppContext): Promise<void> {
  const { success } = await withDeadline(
    c.env.ANONYMOUS_LIMIT.limit({ key: addressKeyOf(c) }),
    LIMIT_DEADLINE_MS,
    'the rate limit',
  ).catch((error: unknown) => {
    // A request is let through when the rate limiter fails, because losing events would be worse.
    log.warn('rate_limit_unavailable', { error: messageOf(error) });
    return { success: true };
  });
  if (success) return;
  throw new HttpError(429, 'too many requests: rate limit exceeded', {
    'Retry-After': String(RATE_LIMIT_PERIOD_SECONDS),
  });
}
