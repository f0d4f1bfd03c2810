import { expect, vi } from 'vitest';
import { sharedCluster } from '../../support/clusters/shared.ts';
import { startWorker } from '../../support/worker.ts';
import { untilWritable } from '../cluster/delivered.ts';

/** `{ field: value }` as a list of term filters. */
export const terms = (values) => Object.entries(values).map(([field, value]) => ({ term: { [field]: value } }));

/** Repeats a check until it passes. Unlike `expect.poll`, this also works in hooks and in concurrent tests. */
export const eventually = (check, timeout = 180_000) => vi.waitFor(check, { timeout, interval: 500 });

/** The Worker in front of a namespace on the shared Elasticsearch 8.19, once the cluster is ready for its writes. */
export async function startStack(settings = {}) {
  const cluster = await sharedCluster();
  const worker = await startWorker({ ...cluster.workerSettings, ...settings });
  const { stop } = worker;
  await untilWritable(worker).catch(async (error) => {
    await stop();
    throw error;
  });

  /** The documents that match, once there are at least `count`. */
  const find = (target, filter, count = 1) =>
    eventually(async () => {
      const { hits } = await cluster.search(target, { size: 1000, query: { bool: { filter } } });
      expect(hits.hits.length, `documents in ${target} for ${JSON.stringify(filter)}`).toBeGreaterThanOrEqual(count);
      return hits.hits.map((hit) => hit._source);
    });

  /** A transaction, and its spans once as many have come as its agent says it sent. */
  async function findTransaction(filter) {
    const [found] = await find('traces-apm*', [...terms({ 'processor.event': 'transaction' }), ...filter]);
    const { id, span_count } = found.transaction;
    const ofIt = terms({ 'processor.event': 'span', 'transaction.id': id });
    return { ...found, spans: await find('traces-apm*', ofIt, span_count?.started ?? 0) };
  }

  const configs = async () => (await worker.admin('/admin/agent-config')).body.configs;

  return {
    cluster,
    worker,
    find,
    findTransaction,
    configs,
    stop,
    async configure(entry) {
      const { body } = await worker.admin('/admin/agent-config', { method: 'PUT', body: JSON.stringify(entry) });
      expect(body).toMatchObject({ config: { applied: false }, warnings: [] });
      return body.config;
    },
    /** Waits for our own mark and for the document that Kibana takes as one. An agent polls twice before then. */
    async expectApplied(etag) {
      const entry = expect.objectContaining({ etag, applied: true });
      await eventually(async () => expect(await configs()).toContainEqual(entry), 180_000);
      const [mark] = await find('metrics-apm*', terms({ 'metricset.name': 'agent_config', 'labels.etag': etag }));
      expect(mark.agent_config_applied).toBe(1);
    },
  };
}
