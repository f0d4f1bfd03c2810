// Shorthands for the tests of the ledger and the roll-up shards.
import { runInDurableObject } from 'cloudflare:test';
import { env } from 'cloudflare:workers';
import { afterEach, beforeEach, vi } from 'vitest';
import { RollupStore } from '../../src/rollups/rollup-store.ts';
import { documentsOf } from '../../src/rollups/window-documents.ts';

/** In the future, so that no alarm rings by itself. */
export const NOW = Date.parse('2040-01-02T03:04:05Z');

beforeEach(() => vi.setSystemTime(NOW));
afterEach(() => vi.useRealTimers());

/** Each call opens the shard's storage anew, as a restart does. */
export const inShard = (name, use, limits) =>
  runInDurableObject(env.ROLLUP_SHARDS.getByName(name), (_, { storage }) =>
    use(new RollupStore(storage, limits), storage),
  );

export async function emitted(store, dueBy = Number.POSITIVE_INFINITY) {
  const documents = [];
  while (store.close(dueBy));
  await store.outbox.drain(async (_, windows) => {
    for (const window of windows) documents.push(...documentsOf(window, 'default'));
  });
  return documents;
}

export const inDataset = (documents, dataset) =>
  documents.filter(({ data_stream }) => data_stream.dataset === `apm.${dataset}`);

export const counts = (documents, dataset) => inDataset(documents, dataset).map(({ _doc_count }) => _doc_count);
