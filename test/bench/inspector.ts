// V8's inspector, for a Worker that was started with an `inspectorPort`.

import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';

async function connect(worker) {
  const { host } = await worker.miniflare.getInspectorURL();
  const socket = new WebSocket(`ws://${host}/core:user:apm-edge`);
  await once(socket, 'open', { signal: AbortSignal.timeout(10_000) });
  const waiting = [];
  socket.onmessage = ({ data }) => {
    const { id, result } = JSON.parse(data);
    waiting[id]?.(result);
  };
  const call = (method, params) =>
    new Promise((resolve) => socket.send(JSON.stringify({ id: waiting.push(resolve) - 1, method, params })));
  return { call, close: () => socket.close() };
}

/** Local workerd has no memory limit, and left alone lets garbage pile up that a real isolate would collect. */
export const SMALL_HEAP = '--max-old-space-size=32 --max-semi-space-size=2';
/** A full collection after each megabyte that is allocated, so that what is measured is what is held. */
export const NO_GARBAGE = '--gc-global --max-semi-space-size=1 --no-concurrent-array-buffer-sweeping';

/** Starts a Worker under these V8 flags, and stops it after `use`. */
export async function underFlags(flags, start, use) {
  process.env.MINIFLARE_WORKERD_V8_FLAGS = flags;
  const worker = await start().finally(() => delete process.env.MINIFLARE_WORKERD_V8_FLAGS);
  return use(worker).finally(() => worker.stop());
}

/** The isolate's heap and buffers before the work, and the most that they took during it. */
export async function heapDuring(worker, work, pauseMs = 0) {
  const { call, close } = await connect(worker);
  const inUse = async () => {
    const usage = await call('Runtime.getHeapUsage');
    return usage.usedSize + usage.embedderHeapUsedSize + usage.backingStorageSize;
  };
  const before = await inUse();
  let peak = before;
  let isRunning = true;
  const sample = async () => {
    while (isRunning) {
      peak = Math.max(peak, await inUse());
      if (pauseMs) await sleep(pauseMs);
    }
  };
  const finish = () => {
    isRunning = false;
  };
  await Promise.all([work().finally(finish), sample()]);
  close();
  return { before, peak };
}

export async function cpuProfileDuring(worker, work) {
  const { call, close } = await connect(worker);
  await call('Profiler.enable');
  await call('Profiler.start');
  await work();
  const { profile } = await call('Profiler.stop');
  close();
  return profile;
}
