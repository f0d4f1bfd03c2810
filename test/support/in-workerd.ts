// For tests that run inside workerd and replace single bindings to make them fail.
import { createExecutionContext, createMessageBatch, getQueueResult } from 'cloudflare:test';
import { env } from 'cloudflare:workers';
import worker from '../../src/index.ts';
import { BACKEND, ndjson } from './events.ts';

/** Real bindings, except for a queue that keeps its messages in `sent`. */
export function testEnv(overrides = {}) {
  const sent = [];
  const QUEUE = { send: async (body, options) => sent.push({ body, ...options }), metrics: () => env.QUEUE.metrics() };
  return { ...env, ALLOW_UNAUTHENTICATED: 'true', QUEUE, sent, ...overrides };
}

export async function call(bindings, path, init = {}) {
  const response = await worker.fetch(new Request(`http://localhost${path}`, init), bindings, createExecutionContext());
  const text = await response.text();
  return { status: response.status, headers: response.headers, body: /^[{[]/.test(text) ? JSON.parse(text) : text };
}

export const post = (bindings, events, path = BACKEND, init = {}) =>
  call(bindings, `${path}?verbose&async=true`, {
    method: 'POST',
    body: Array.isArray(events) ? Buffer.from(ndjson(events)) : events,
    ...init,
  });

/** Delivers these message bodies once, and says which were acknowledged and which are to be retried. */
export async function consume(bindings, bodies, { queue = 'apm-edge-events', attempts = 1 } = {}) {
  const messages = bodies.map((body, position) => ({ id: String(position), timestamp: new Date(), attempts, body }));
  const batch = createMessageBatch(queue, messages);
  const context = createExecutionContext();
  await worker.queue(batch, bindings, context);
  const { explicitAcks, retryMessages } = await getQueueResult(batch, context);
  return { acked: explicitAcks.map(Number).sort(), retried: retryMessages.map(({ msgId }) => Number(msgId)) };
}

export const takeSent = (bindings) => bindings.sent.splice(0).map(({ body }) => body);

export async function ledgerOf(bindings, service) {
  const { body } = await call(bindings, '/admin/status');
  return body.services.find((entry) => entry.service === service);
}
