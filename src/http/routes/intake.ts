import { Hono, type MiddlewareHandler } from 'hono';
import { type EdgeLocation, geoOf } from '../../documents/geo.ts';
import type { RequestFacts } from '../../documents/metadata.ts';
import type { Reason } from '../../outcomes.ts';
import { clientAddress } from '../client-address.ts';
import type { AppContext, AppEnv } from '../context.ts';
import { authenticate, authenticateBrowser, requirePrivilege } from '../gates/auth.ts';
import { browserGate } from '../gates/browser.ts';
import { ingest, reportEnding } from '../intake/ingest.ts';
import { type Ending, IntakeReport } from '../intake/report.ts';
import { apmJson, HttpError } from '../replies.ts';

export const RUM_EVENTS_PATH = '/intake/v2/rum/events';

const REASON_BY_STATUS: Record<number, Reason<'rejected'>> = {
  401: 'unauthenticated',
  403: 'forbidden',
  429: 'rate_limited',
};

/** So that the ledger can say why nothing arrives. */
const countTurnedAway: MiddlewareHandler<AppEnv> = async (c, next) => {
  await next();
  if (!(c.error instanceof HttpError)) return;
  const { status, message } = c.error;
  c.executionCtx.waitUntil(reportEnding(c.env, { status, message, reason: REASON_BY_STATUS[status] ?? 'unavailable' }));
};

function badRequest(c: AppContext, isRum: boolean): Ending | undefined {
  const refused = (message: string): Ending => ({ status: 400, reason: 'bad_request', message });
  if (c.req.method !== 'POST') return refused('only POST requests are supported');
  const type = c.req.header('content-type') ?? '';
  // A browser may send text/plain without a preflight, and has no other choice with sendBeacon.
  const isAccepted = !type || /application\/x-ndjson/i.test(type) || (isRum && /^text\/plain/i.test(type));
  return isAccepted ? undefined : refused(`invalid content type: '${type}'; send application/x-ndjson`);
}

function factsOf(c: AppContext, isRum: boolean): RequestFacts {
  const edge = isRum && c.var.settings.privacy.clientLocation ? (c.req.raw.cf as EdgeLocation | undefined) : undefined;
  return {
    arrival: Date.now(),
    isRum,
    clientIp: clientAddress(c),
    userAgent: c.req.header('user-agent'),
    geo: edge && geoOf(edge),
  };
}

function replyTo(c: AppContext, { status, accepted, errors }: IntakeReport): Response {
  if (errors.length) return apmJson(c, { accepted, errors }, status);
  return c.req.query('verbose') === undefined ? c.body(null, 202) : apmJson(c, { accepted }, 202);
}

async function takeEvents(c: AppContext, isRum: boolean): Promise<Response> {
  const caller = await (isRum ? authenticateBrowser(c) : authenticate(c));
  requirePrivilege(caller, 'event:write');
  const waitUntil = (work: Promise<unknown>): void => c.executionCtx.waitUntil(work);
  const fault = badRequest(c, isRum);
  if (fault) {
    const report = new IntakeReport();
    report.end(fault);
    waitUntil(reportEnding(c.env, fault));
    return replyTo(c, report);
  }
  const request = { env: c.env, settings: c.var.settings, facts: factsOf(c, isRum), isAnonymous: caller.anonymous };
  const ingestion = ingest(request, c.req.raw, waitUntil);
  // If the client goes away, its complete lines are still queued.
  waitUntil(ingestion);
  return replyTo(c, await ingestion);
}

export const intakeRoutes = new Hono<AppEnv>()
  .all('/intake/v2/events', countTurnedAway, (c) => takeEvents(c, false))
  .all(RUM_EVENTS_PATH, countTurnedAway, browserGate, (c) => takeEvents(c, true))
  .all('/intake/v3/rum/events', countTurnedAway, browserGate, (c) => takeEvents(c, true));
