// The Worker with its queue and rate limit inside the isolate, because Miniflare's stand-ins for them take CPU time that
// Cloudflare does not bill. It counts everything else that Cloudflare does bill. `POST /drain` runs the consumer,
// and moves the clock past the delays of held messages. `POST /at/<time>` sets the clock and delivers what is due.
import worker, {
  Ledger as RealLedger,
  RollupShard as RealShard,
  VerdictShard as RealVerdicts,
} from '../../src/index.ts';
import { meterRows, queueOperationsOf } from './meter.ts';

const BATCH_MESSAGES = 100;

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
  usage.heldByteSeconds += body.length * delaySeconds;
  queued.push({ body, dueAt: Date.now() + delaySeconds * 1000 });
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

function retry() {
  throw new Error('the consumer asked for a retry');
}

async function deliver(env, context, batch) {
  const messages = batch.map(({ body }, id) => ({
    id: String(id),
    body,
    attempts: 1,
    timestamp: new Date(),
    ack() {},
    retry,
  }));
  usage.requests++;
  await worker.queue({ queue: 'events', messages }, env, context);
}

async function drain(env, context, batches) {
  for (let done = 0; done < batches && queued.length; done++) {
    const batch = queued.splice(0, BATCH_MESSAGES);
    skew += Math.max(0, ...batch.map(({ dueAt }) => dueAt - Date.now()));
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
