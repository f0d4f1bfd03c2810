import { expect } from 'vitest';
import { BACKEND } from '../../support/events.ts';

export const EVERY_STREAM = 'traces-apm*,logs-apm*,metrics-apm*';

/** Sends one service's events, and waits until the cluster has taken them all with none refused. */
export async function deliver(worker, events) {
  const { name } = events[0].metadata.service;
  expect((await worker.send(BACKEND, events)).body).toEqual({ accepted: events.length - 1 });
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
