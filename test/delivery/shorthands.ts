// For the tests of delivery that run inside workerd.
import { env } from 'cloudflare:workers';
import { gunzipSync } from 'node:zlib';
import { decodeEnvelope } from '../../src/queue/envelope.ts';
import { bulkItemsOf } from '../support/bulk.ts';
import { metadata, span, times } from '../support/events.ts';
import { call, post, takeSent, testEnv } from '../support/in-workerd.ts';
import { seededRandom } from '../support/random.ts';

export const DEAD_LETTERS = { queue: 'apm-edge-dead-letters' };
export const LAST_ATTEMPT = { attempts: 16 };

const random = seededRandom(1);

export const noisySpans = (count, length = 400) =>
  times(count, () => span({ context: { db: { statement: random.hex(length) } } }));
export const documentsIn = (messages) => messages.reduce((sum, body) => sum + decodeEnvelope(body).header.documents, 0);
export const previewed = async (service) =>
  (await call(testEnv(), `/admin/events?limit=1000&service=${service}`)).body.events;
export const parked = async (kind = '') => (await call(testEnv(), `/admin/parked?limit=1000&kind=${kind}`)).body.parked;

/** The messages that a request makes. */
export async function queued(name, events = [span()]) {
  const bindings = testEnv();
  await post(bindings, [metadata({ name }), ...events]);
  return takeSent(bindings);
}

/** The messages that `count` such requests make. */
export async function manyQueued(count, name, events) {
  const messages = [];
  for (let request = 0; request < count; request++) messages.push(...(await queued(name, events)));
  return messages;
}

export async function emptyBucket() {
  const { objects, truncated } = await env.BUCKET.list();
  if (objects.length) await env.BUCKET.delete(objects.map(({ key }) => key));
  if (truncated) await emptyBucket();
}

/**
 * Bindings whose cluster is a scripted `_bulk`. Set `cluster.isDown`, `cluster.refuse(item)` to give an item reply, or
 * `cluster.screen(item)` to refuse any request that holds the item, as a proxy would.
 */
export function withCluster(overrides = {}) {
  const cluster = { stored: new Map(), written: 0, requests: 0 };
  function store(item) {
    const refusal = cluster.refuse?.(item);
    if (refusal) return refusal;
    const status = cluster.stored.has(item.id) ? 409 : 201;
    cluster.stored.set(item.id, item);
    cluster.written++;
    return { status };
  }
  async function fetch(_, { body }) {
    cluster.requests++;
    if (cluster.isDown) return Response.json({}, { status: 503 });
    const items = bulkItemsOf(gunzipSync(body));
    if (items.some((item) => cluster.screen?.(item))) return new Response('Forbidden', { status: 403 });
    return Response.json({ items: items.map((item) => ({ create: store(item) })) });
  }
  const settings = { ELASTICSEARCH_URL: 'http://localhost:9', CLUSTER_SETUP: 'off', ELASTICSEARCH: { fetch } };
  return { cluster, bindings: testEnv({ ...settings, ...overrides }) };
}
