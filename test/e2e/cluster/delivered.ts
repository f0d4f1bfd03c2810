import { expect, vi } from 'vitest';
import { BACKEND } from '../../support/events.ts';

export const EVERY_STREAM = 'traces-apm*,logs-apm*,metrics-apm*';

/** Reconciles until writes may start. One run can fail on a busy shared cluster, and no cron follows it in a test. */
export function untilWritable(worker) {
  const reconcile = async () => (await worker.admin('/admin/cluster/reconcile', { method: 'POST' })).body;
  const isReady = async () => expect(await reconcile()).toMatchObject({ writes: { ready: true } });
  return vi.waitFor(isReady, { timeout: 180_000, interval: 500 });
}

/** Empties the queue first, because a batch's sums may reach the roll-ups after its documents and counts are seen. */
export async function flushRollups(worker) {
  await worker.settled();
  expect((await worker.admin('/admin/rollups/flush', { method: 'POST' })).status).toBe(200);
}

/** Sends one service's events, and waits until the cluster has taken them all with none refused. */
export async function deliver(worker, events) {
  const { name } = events[0].metadata.service;
  const received = async () => (await worker.ledger(name))?.totals.received ?? 0;
  const [before, accepted] = [await received(), events.length - 1];
  expect((await worker.send(BACKEND, events)).body).toEqual({ accepted });
  // A message counts as pending only once the consumer has seen it, and one request may become several messages.
  await expect.poll(received).toBe(before + accepted);
  await expectSettled(worker, name);
}

export async function expectSettled(worker, service) {
  const counts = async () => (service ? worker.ledger(service) : (await worker.admin('/admin/status')).body);
  await expect.poll(async () => (await counts())?.totals.pending).toBe(0);
  expect((await worker.admin('/admin/parked')).body.parked).toEqual([]);
}

export async function found(cluster, target, query) {
  return (await cluster.search(target, { query, size: 1000 })).hits.hits;
}

export const ofService = (name) => ({ term: { 'service.name': name } });
