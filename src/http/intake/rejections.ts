// Requests that were turned away or ended early are counted, so that the ledger can say why nothing arrives.

import type { MiddlewareHandler } from 'hono';
import { count, type Reason, type Tally, UNKNOWN_SERVICE } from '../../api/outcomes.ts';
import { senderOf } from '../../ledger/senders.ts';
import { reportUnqueued } from '../../ledger/unqueued-counts.ts';
import type { Caller } from '../../pipeline/caller.ts';
import type { Env } from '../../platform/env.ts';
import { noteOf } from '../../platform/text.ts';
import type { AppEnv } from '../context.ts';
import { HttpError } from '../replies.ts';
import type { Ending } from './report.ts';

const REASON_BY_STATUS: Record<number, Reason<'rejected'>> = {
  400: 'bad_request',
  401: 'unauthenticated',
  403: 'forbidden',
  413: 'body_too_large',
  415: 'bad_request',
  429: 'rate_limited',
};

/** This describes the sender of a failed intake request, if the request got as far as naming its service. */
export interface KnownSender {
  service: string;
  caller: Caller;
  /** This is the number of events that the queue did not take. */
  unsent: number;
}

/** Counts a failed request in the ledger. The caller passes the promise to `waitUntil`. */
export function reportEnding(
  env: Env,
  { reason, message, userAgent }: Ending & { userAgent?: string },
  named?: KnownSender,
): Promise<void> {
  const tally: Tally = { [`rejected:${reason}`]: 1 };
  count(tally, 'received', named?.unsent ?? 0);
  count(tally, 'refused:queue_unavailable', named?.unsent ?? 0);
  return reportUnqueued(env, {
    service: named?.service ?? UNKNOWN_SERVICE,
    anonymous: named?.caller.isAnonymous || undefined,
    tally,
    notes: { [`rejected:${reason}`]: noteOf(message) },
    senders: userAgent === undefined ? undefined : [senderOf(reason, userAgent)],
  });
}

export const countTurnedAway: MiddlewareHandler<AppEnv> = async (c, next) => {
  await next();
  if (!(c.error instanceof HttpError)) return;
  const { status, message } = c.error;
  const reason = REASON_BY_STATUS[status] ?? 'unavailable';
  const userAgent = c.req.header('user-agent') ?? '';
  c.executionCtx.waitUntil(reportEnding(c.env, { status, message, reason, userAgent }));
};
