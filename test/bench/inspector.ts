// V8's inspector, for a Worker that was started with an `inspectorPort`.
import { once } from 'node:events';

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

/** The isolate's heap and buffers before the work, and the most that they took during it. */
export async function heapDuring(worker, work) {
  const { call, close } = await connect(worker);
  const inUse = async () => {
    const usage = await call('Runtime.getHeapUsage');
    return usage.usedSize + usage.embedderHeapUsedSize + usage.backingStorageSize;
  };
  const before = await inUse();
  let peak = before;
  let isRunning = true;
  const sample = async () => {
    while (isRunning) peak = Math.max(peak, await inUse());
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
