// The Worker with its queue and rate limit inside the isolate, because Miniflare's stand-ins for them take CPU time that
// Cloudflare does not bill. It counts everything else that Cloudflare does bill. `POST /drain` runs the consumer,
// and moves the clock past the delays of held messages. `POST /at/<time>` sets the clock and delivers what is due.

import worker, {
  Ledger as RealLedger,
  RollupShard as RealShard,
  VerdictShard as RealVerdicts,
} from '../../src/index.ts';
import { decodeEnvelope } from '../../src/queue/envelope.ts';
import { VERDICT_SHARDS } from '../../src/sampling/verdicts.ts';
import { DEFAULT_TTL_MS } from '../../src/settings/tail-sampling.ts';
import { meterRows, queueOperationsOf } from './meter.ts';

const BATCH_MESSAGES = 100;
const PASS_MS = 20_000;

const realNow = Date.now;
let skew = 0;
Date.now = () => realNow() + skew;

let queued = [];
const usage = {
  requests: 0,
  messages: 0,
  messageBytes: 0,
  /** Each message's bytes, times the seconds for which it is delayed. */
  heldByteSeconds: 0,
  queueOperations: 0,
  calls: 0,
  alarms: 0,
  rowsWritten: 0,
  rowsRead: 0,
};

async function send(body, { delaySeconds = 0 } = {}) {
  usage.messages++;
  usage.messageBytes += body.length;
  usage.queueOperations += queueOperationsOf(body);
  delay(body, delaySeconds);
}

function delay(body, seconds, attempts) {
  usage.heldByteSeconds += body.length * seconds;
  queued.push({ body, attempts, dueAt: Date.now() + seconds * 1000 });
}

const QUEUE = { send, sendBatch: (requests) => Promise.all(requests.map((request) => send(request.body, request))) };

/** For measuring memory: a real queue takes a moment, and its messages leave the isolate. */
const DISCARDING_QUEUE = { send: () => scheduler.wait(1) };

const countingCalls = (namespace) => ({
  getByName(name) {
    usage.calls++;
    return namespace.getByName(name);
  },
});

const envs = new WeakMap();

function measured(env) {
  const own = envs.get(env) ?? {
    ...env,
    QUEUE: env.DISCARDS_MESSAGES ? DISCARDING_QUEUE : QUEUE,
    ANONYMOUS_LIMIT: { limit: async () => ({ success: true }) },
    LEDGER: countingCalls(env.LEDGER),
    ROLLUP_SHARDS: countingCalls(env.ROLLUP_SHARDS),
    VERDICT_SHARDS: countingCalls(env.VERDICT_SHARDS),
  };
  envs.set(env, own);
  return own;
}

const metered = (Real) =>
  class extends Real {
    constructor(ctx, env) {
      meterRows(ctx.storage, usage);
      super(ctx, measured(env));
    }
  };

export const Ledger = metered(RealLedger);
export const RollupShard = metered(RealShard);
export const VerdictShard = metered(RealVerdicts);

/** Only a held message is retried here. That costs one more read, which is a third of a message's operations. */
function retryOf({ body, attempts = 1 }) {
  return ({ delaySeconds }) => {
    if (!decodeEnvelope(body).header.hold || attempts > 1) throw new Error('the consumer asked for a retry');
    usage.queueOperations += queueOperationsOf(body) / 3;
    delay(body, delaySeconds, attempts + 1);
  };
}

async function deliver(env, context, batch) {
  const messages = batch.map((message, id) => {
    const { body, attempts = 1 } = message;
    return { id: String(id), body, attempts, timestamp: new Date(), ack() {}, retry: retryOf(message) };
  });
  usage.requests++;
  await worker.queue({ queue: 'events', messages }, env, context);
}

/** Stands in for the traffic of the minutes that are skipped, since a silent shard would put its decisions off. */
async function skipTo(env, time) {
  const { calls } = usage;
  const terms = { waitMs: 0, ttlMs: DEFAULT_TTL_MS, maxKeepPerMinute: 0, madeAt: 0 };
  while (time - Date.now() > DEFAULT_TTL_MS / 4) {
    skew += DEFAULT_TTL_MS / 4;
    for (let shard = 0; shard < VERDICT_SHARDS; shard++)
      await env.VERDICT_SHARDS.getByName(`verdicts-${shard}`).ask({ ...terms, keys: [], flags: [] });
  }
  skew += Math.max(0, time - Date.now());
  usage.calls = calls;
}

async function drain(env, context, batches) {
  for (let done = 0; done < batches && queued.length; done++) {
    // The messages of one pass fall due within the few seconds that a run takes, and the next pass much later.
    queued.sort((a, b) => a.dueAt - b.dueAt);
    const horizon = Math.max(queued[0].dueAt + PASS_MS, Date.now());
    const batch = queued.splice(0, Math.min(queued.filter(({ dueAt }) => dueAt <= horizon).length, BATCH_MESSAGES));
    await skipTo(env, batch.at(-1).dueAt);
    await deliver(env, context, batch);
  }
  return Response.json(usage);
}

async function deliverDue(env, context, time) {
  const { due = [], later = [] } = Object.groupBy(queued, ({ dueAt }) => (dueAt <= time ? 'due' : 'later'));
  [queued, skew] = [later, time - realNow()];
  while (due.length) await deliver(env, context, due.splice(0, BATCH_MESSAGES));
  return Response.json(usage);
}

export default {
  fetch(request, env, context) {
    const [, time] = request.url.split('/at/');
    if (time) return deliverDue(measured(env), context, Number(time));
    const [, batches] = request.url.split('/drain/');
    if (batches) return drain(measured(env), context, Number(batches));
    usage.requests++;
    return worker.fetch(request, measured(env), context);
  },
};
