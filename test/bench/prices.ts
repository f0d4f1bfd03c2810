/** List prices on the Workers Paid plan, in dollars. */
export const PRICES = {
  request: 0.3 / 1e6,
  cpuSecond: 0.02 / 1e3,
  rowWritten: 1 / 1e6,
  rowRead: 0.001 / 1e6,
  objectRequest: 0.15 / 1e6,
  gigabyteSecond: 12.5 / 1e6,
  gigabyteMonth: 0.2,
  queueOperation: 0.4 / 1e6,
};
/** Assumed, because a local object does not wait for its writes to be replicated. An alarm also waits for the queue. */
const ACTIVE_SECONDS = { call: 0.1, alarm: 1 };
const OBJECT_GIGABYTES = 0.128;

/**
 * Dollars for what a scenario measured, with no plan allowance taken off. `times` scales them.
 */
export function objectDollars({ rowsWritten, rowsRead, calls, alarms, queueOperations }, times = 1) {
  const activeSeconds = calls * ACTIVE_SECONDS.call + alarms * ACTIVE_SECONDS.alarm;
  const parts = {
    rows: times * (rowsWritten * PRICES.rowWritten + rowsRead * PRICES.rowRead),
    requests: times * (calls + alarms) * PRICES.objectRequest,
    duration: times * activeSeconds * OBJECT_GIGABYTES * PRICES.gigabyteSecond,
    queue: times * queueOperations * PRICES.queueOperation,
  };
  return { ...parts, total: Object.values(parts).reduce((sum, dollars) => sum + dollars, 0) };
}

export const workerDollars = ({ requests, cpuSeconds }, times = 1) => ({
  requests: times * requests * PRICES.request,
  cpu: times * cpuSeconds * PRICES.cpuSecond,
});
