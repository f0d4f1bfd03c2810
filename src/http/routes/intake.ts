import { Hono } from 'hono';
import type { AppContext, AppEnv } from '../context.ts';
import { authenticate, authenticateBrowser, requirePrivilege } from '../gates/auth.ts';
import { browserGate } from '../gates/browser.ts';
import { reservationFor } from '../gates/rate-limit.ts';
import { ingest } from '../intake/ingest.ts';
import { countTurnedAway, reportEnding } from '../intake/rejections.ts';
import { type Ending, IntakeReport } from '../intake/report.ts';
import { factsOf } from '../intake/request-facts.ts';
import { apmJson, RETRY_AFTER_SECONDS } from '../replies.ts';

export const RUM_EVENTS_PATH = '/intake/v2/rum/events';

function badRequest(c: AppContext, isRum: boolean): Ending | undefined {
  const refused = (message: string): Ending => ({ status: 400, reason: 'bad_request', message });
  if (c.req.method !== 'POST') return refused('only POST requests are supported');
  const type = c.req.header('content-type') ?? '';
  // A browser may send text/plain, because that needs no CORS preflight and is all that sendBeacon can send.
  const isAccepted = !type || /application\/x-ndjson/i.test(type) || (isRum && /^text\/plain/i.test(type));
  return isAccepted ? undefined : refused(`invalid content type: '${type}'; send application/x-ndjson`);
}

function replyTo(c: AppContext, { status, accepted, errors }: IntakeReport): Response {
  if (status === 503) c.header('Retry-After', String(RETRY_AFTER_SECONDS));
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
  const memory = reservationFor(c, caller);
  const request = { env: c.env, settings: c.get('settings'), caller, facts: factsOf(c, isRum), memory };
  const ingestion = ingest(request, c.req.raw, waitUntil).finally(() => memory.release());
  // `waitUntil` makes sure that the complete lines of a client that disconnects are still queued.
  waitUntil(ingestion);
  return replyTo(c, await ingestion);
}

export const intakeRoutes = new Hono<AppEnv>()
  .all('/intake/v2/events', countTurnedAway, (c) => takeEvents(c, false))
  .all(RUM_EVENTS_PATH, countTurnedAway, browserGate, (c) => takeEvents(c, true))
  .all('/intake/v3/rum/events', countTurnedAway, browserGate, (c) => takeEvents(c, true));
