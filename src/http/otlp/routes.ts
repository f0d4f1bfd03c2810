import { Hono, type MiddlewareHandler } from 'hono';
import { StreamFault } from '../../intake/faults.ts';
import { Outline } from '../../intake/otlp/outline.ts';
import { SIGNALS, type Signal } from '../../intake/otlp/signals.ts';
import type { Caller } from '../../pipeline/caller.ts';
import type { Reservation } from '../../platform/memory-budget.ts';
import { KIB, MIB } from '../../platform/units.ts';
import type { AppContext, AppEnv } from '../context.ts';
import { requirePrivilege } from '../gates/auth.ts';
import { reservationFor } from '../gates/rate-limit.ts';
import { countTurnedAway } from '../intake/rejections.ts';
import { HttpError } from '../replies.ts';
import { callerOf, isFromPage, pageGate, tokenNeeded } from './access.ts';
import { readBody, reserveForExport } from './body.ts';
import { ingest } from './ingest.ts';
import { encodingOf, mediaTypeOf, successReply, unavailable } from './replies.ts';

/** One request may have this many spans, log records or data points, which is twelve default Collector batches. */
const MAX_ITEMS = 100_000;
/**
 * Besides its body, an OTLP request holds in memory each item's position in the body, each data point's value, and the
 * queue messages that it is building.
 */
const HELD_BYTES_PER_ITEM = { traces: 64, logs: 64, metrics: 400 };
const ENVELOPE_BYTES_PER_BODY_BYTE = 4;
const MAX_ENVELOPE_BYTES = MIB;
const LEAST_HELD_BYTES = 64 * KIB;

const OTLP_PATH = /^\/+v1\/+(traces|logs|metrics)\/*$/;

/** Returns the OTLP route that a path means, ignoring stray slashes, or `undefined` if it is not an OTLP path. */
export function otlpRouteOf(path: string): string | undefined {
  const signal = OTLP_PATH.exec(path)?.[1];
  return signal && `/v1/${signal}`;
}

function heldBytes({ body, items, signal }: Outline): number {
  const envelopes = Math.min(body.length * ENVELOPE_BYTES_PER_BODY_BYTE, MAX_ENVELOPE_BYTES);
  return LEAST_HELD_BYTES + body.buffer.byteLength + items * HELD_BYTES_PER_ITEM[signal.name] + envelopes;
}

function failureOf({ reason, message }: StreamFault): HttpError {
  if (reason === 'body_broken') return unavailable(message);
  return new HttpError(reason === 'body_too_large' ? 413 : 400, message);
}

async function readOutline(c: AppContext, signal: Signal, caller: Caller, memory: Reservation): Promise<Outline> {
  const encoding = encodingOf(c);
  if (!encoding) {
    const type = JSON.stringify(mediaTypeOf(c).slice(0, 50));
    throw new HttpError(415, `Content-Type ${type} is not supported. Send application/x-protobuf or application/json`);
  }
  // If a caller has neither a token nor an origin, only the resources in its body can show that it is the web SDK.
  const isUnproven = caller.isAnonymous && !isFromPage(c);
  try {
    const body = await readBody(c.req.raw, caller, memory);
    const outline = new Outline(body, encoding, signal, Math.min(MAX_ITEMS, caller.budget.events));
    if (isUnproven && !outline.items) throw tokenNeeded(c.get('settings'));
    return outline;
  } catch (error) {
    if (!(error instanceof StreamFault)) throw error;
    const failure = failureOf(error);
    if (!isUnproven || failure.status === 503) throw failure;
    const refusal = tokenNeeded(c.get('settings'));
    throw failure.status === 413 ? new HttpError(413, `${refusal.message}. Without one, ${failure.message}`) : refusal;
  }
}

async function takeExport(c: AppContext, signal: Signal): Promise<Response> {
  const arrival = Date.now();
  const caller = await callerOf(c);
  requirePrivilege(caller, 'event:write');
  const memory = reservationFor(c, caller);
  try {
    const outline = await readOutline(c, signal, caller, memory);
    await reserveForExport(memory, heldBytes(outline));
    const userAgent = caller.isAnonymous ? c.req.header('user-agent') : undefined;
    const shortfall = await ingest({ env: c.env, settings: c.get('settings'), caller, outline, arrival, userAgent });
    return successReply(c, signal, shortfall);
  } finally {
    memory.release();
  }
}

const onlyPost: MiddlewareHandler<AppEnv> = (c, next) => {
  if (c.req.method === 'POST' || c.req.method === 'OPTIONS') return next();
  throw new HttpError(405, 'only POST requests are supported', { Allow: 'POST, OPTIONS' });
};

export const otlpRoutes = new Hono<AppEnv>();

const OPAMP_ADVICE =
  'OpAMP is not supported. Unset ELASTIC_OTEL_OPAMP_ENDPOINT, and configure the SDK through its environment variables';

otlpRoutes.post('/v1/opamp', () => {
  throw new HttpError(501, OPAMP_ADVICE);
});

for (const signal of SIGNALS) {
  otlpRoutes.all(`/v1/${signal.name}`, onlyPost, countTurnedAway, pageGate, (c) => {
    const reply = takeExport(c, signal);
    // `waitUntil` keeps the events of a page that is being closed, which neither waits for the reply nor resends.
    c.executionCtx.waitUntil(reply.catch(() => {}));
    return reply;
  });
}
