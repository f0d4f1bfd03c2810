import { once } from 'node:events';

/** The most that the isolate's heap and buffers grew during the work. The Worker needs an `inspectorPort`. */
export async function peakHeapDuring(worker, work) {
  const { host } = await worker.miniflare.getInspectorURL();
  const socket = new WebSocket(`ws://${host}/core:user:apm-edge`);
  await once(socket, 'open', { signal: AbortSignal.timeout(10_000) });
  const waiting = [];
  socket.onmessage = ({ data }) => {
    const { id, result } = JSON.parse(data);
    waiting[id]?.(result.usedSize + result.embedderHeapUsedSize + result.backingStorageSize);
  };
  const inUse = () =>
    new Promise((resolve) =>
      socket.send(JSON.stringify({ id: waiting.push(resolve) - 1, method: 'Runtime.getHeapUsage' })),
    );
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
  socket.close();
  return peak - before;
}
