// The built Worker on the wrapped bindings. `start.ts` bundles this file and runs it in Miniflare.
import * as built from '../../../dist/worker.js';
import { invoke, takeViolations } from './invocation.ts';
import { createPlatform } from './platform.ts';

let platform;
let runningBatches = 0;
let mostBatches = 0;
let maxConcurrency;

function envOf(real) {
  platform ??= createPlatform(real, { ...real.PLATFORM, resetObject: (stub) => stub.resetNow().catch(() => {}) });
  return platform.env;
}

const onPlatform = (Built) =>
  class extends Built {
    constructor(ctx, real) {
      super(ctx, envOf(real));
    }

    resetNow() {
      this.ctx.abort('reset on purpose');
    }
  };

export const Ledger = onPlatform(built.Ledger);
export const VerdictShard = onPlatform(built.VerdictShard);
export class RollupShard extends onPlatform(built.RollupShard) {
  alarm(...values) {
    return invoke(() => super.alarm(...values), { isBackground: true });
  }
}

const report = () =>
  Response.json({ violations: takeViolations(), calls: platform.calls, injected: platform.injected, mostBatches });

/** Changes the faults or the number of consumers, and answers once no more consumers than that are running. */
async function change(request) {
  const wanted = await request.json();
  platform.faults = wanted.faults ?? platform.faults;
  maxConcurrency = wanted.maxConcurrency ?? maxConcurrency;
  while (runningBatches > maxConcurrency) await scheduler.wait(50);
  return new Response();
}

/** The local queue ignores `max_concurrency`. */
async function consume(batch, real, context) {
  const env = envOf(real);
  while (runningBatches >= (maxConcurrency ?? real.PLATFORM.maxConcurrency ?? 8)) await scheduler.wait(50);
  mostBatches = Math.max(mostBatches, ++runningBatches);
  try {
    await invoke(() => built.default.queue(platform.wrapBatch(batch), env, context), { isBackground: true });
  } finally {
    runningBatches--;
  }
}

export default {
  fetch(request, real, context) {
    const env = envOf(real);
    if (new URL(request.url).pathname === '/__platform') return request.method === 'PUT' ? change(request) : report();
    return invoke(() => built.default.fetch(request, env, context));
  },
  /** The local queue delivers one batch at a time, so a test that asks for several consumers has it dealt out to them. */
  async queue(batch, real, context) {
    const hands = Map.groupBy(batch.messages, (_, at) => at % (maxConcurrency ?? 1));
    const parts = hands.size > 1 ? [...hands.values()].map((messages) => ({ queue: batch.queue, messages })) : [batch];
    const results = await Promise.allSettled(parts.map((part) => consume(part, real, context)));
    for (const { status, reason } of results) if (status === 'rejected') throw reason;
  },
  scheduled: (controller, real, context) =>
    invoke(() => built.default.scheduled(controller, envOf(real), context), { isBackground: true }),
};
