import { env } from 'cloudflare:workers';
import { expect, test } from 'vitest';
import { call, consume, ledgerOf, takeSent } from '../support/in-workerd.ts';
import recorded from './envelopes-0bbc509.json' with { type: 'json' };
import { parked, withCluster } from './shorthands.ts';

// The messages come from a backend agent, a browser, an error that waits for its source map, and an OTLP request.
test('what commit 0bbc509 queued and parked is delivered whole, counted and summed', async () => {
  for (const { key, base64, customMetadata } of recorded.objects)
    await env.BUCKET.put(key, Buffer.from(base64, 'base64'), { customMetadata });
  expect((await parked()).map(({ kind }) => kind).sort()).toEqual([
    'dead_letter',
    'refused_by_cluster',
    'retries_exhausted',
  ]);
  const { cluster, bindings } = withCluster();
  const messages = recorded.messages.map((base64) => Uint8Array.from(Buffer.from(base64, 'base64')));
  expect((await consume(bindings, messages)).retried).toEqual([]);
  await call(bindings, '/admin/parked/replay', { method: 'POST' });
  while (bindings.sent.length) await consume(bindings, takeSent(bindings));
  expect(Object.fromEntries(cluster.stored)).toEqual(
    Object.fromEntries(recorded.documents.map((item) => [item.id, item])),
  );
  for (const [service, events] of Object.entries({ queued: 2, web: 2, otel: 1 }))
    expect((await ledgerOf(bindings, service)).totals).toMatchObject({ received: events, indexed: events, pending: 0 });
  expect((await call(bindings, '/admin/rollups/flush', { method: 'POST' })).body.documents).toBeGreaterThanOrEqual(27);
});
