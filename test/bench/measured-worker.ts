// The Worker with its queue and rate limit inside the isolate, because Miniflare's stand-ins for them take CPU time that
// Cloudflare does not bill. It counts everything else that Cloudflare does bill. `POST /drain` runs the consumer.
import worker, { Ledger as RealLedger, RollupShard as RealShard } from '../../src/index.ts';
import { meterRows, queueOperationsOf } from './meter.ts';

const BATCH_MESSAGES = 100;

const queued = [];
const usage = {
  requests: 0,
  messages: 0,
  messageBytes: 0,
  queueOperations: 0,
  calls: 0,
  alarms: 0,
  rowsWritten: 0,
  rowsRead: 0,
};

async function send(body) {
  usage.messages++;
  usage.messageBytes += body.length;
  usage.queueOperations += queueOperationsOf(body);
  queued.push(body);
}

const QUEUE = { send, sendBatch: (requests) => Promise.all(requests.map(({ body }) => send(body))) };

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

function retry() {
  throw new Error('the consumer asked for a retry');
}

async function drain(env, context, batches) {
  for (let batch = 0; batch < batches && queued.length; batch++) {
    const messages = queued
      .splice(0, BATCH_MESSAGES)
      .map((body, id) => ({ id: String(id), body, attempts: 1, timestamp: new Date(), ack() {}, retry }));
    usage.requests++;
    await worker.queue({ queue: 'events', messages }, env, context);
  }
  return Response.json(usage);
}

export default {
  fetch(request, env, context) {
    const [, batches] = request.url.split('/drain/');
    if (batches) return drain(measured(env), context, Number(batches));
    usage.requests++;
    return worker.fetch(request, measured(env), context);
  },
};
