// For tests that run inside workerd. The Worker gets the real bindings behind `platform/`, and a test that imports this
// file fails if it breaks one of production's rules, whatever becomes of the error.
import { createExecutionContext, createMessageBatch, evictDurableObject, getQueueResult } from 'cloudflare:test';
import { env } from 'cloudflare:workers';
import { afterEach, expect } from 'vitest';
import worker from '../../src/index.ts';
import { BACKEND, ndjson } from './events.ts';
import { invoke, takeViolations } from './platform/invocation.ts';
import { createPlatform } from './platform/platform.ts';
import { forgetWrites } from './platform/r2.ts';

export { invoke, takeViolations };

afterEach(() => {
  forgetWrites();
  expect(takeViolations(), "production's rules were broken").toEqual([]);
});

/**
 * Settings and bindings for the Worker. Messages that land stay in `sent`, so that the test decides when they are
 * delivered. `faults`, `seed`, `latencyMs` and `onCall` go to `createPlatform`, whose result is `platform`.
 */
export function testEnv({ faults, seed, latencyMs, onCall, ...overrides } = {}) {
  const sent = [];
  const QUEUE = {
    send: async (body, options) => void sent.push({ body, ...options }),
    sendBatch: async (messages) => void sent.push(...messages),
    metrics: () => env.QUEUE.metrics(),
  };
  const platform = createPlatform(
    { ...env, ALLOW_UNAUTHENTICATED: 'true', QUEUE, ...overrides },
    { faults, seed, latencyMs, onCall, resetObject: evictDurableObject },
  );
  return Object.assign(platform.env, { sent, platform });
}

export async function call(bindings, path, init = {}) {
  const request = new Request(`http://localhost${path}`, init);
  const response = await invoke(() => worker.fetch(request, bindings, createExecutionContext()));
  const text = await response.text();
  return { status: response.status, headers: response.headers, body: /^[{[]/.test(text) ? JSON.parse(text) : text };
}

export const post = (bindings, events, path = BACKEND, init = {}) =>
  call(bindings, `${path}?verbose&async=true`, {
    method: 'POST',
    body: Array.isArray(events) ? Buffer.from(ndjson(events)) : events,
    ...init,
  });

const inOrder = (ids) => ids.map((id) => Number.parseInt(id, 10)).sort((a, b) => a - b);

/** Delivers these message bodies once, and says which were acknowledged and which are to be retried. */
export async function consume(bindings, bodies, { queue = 'apm-edge-events', attempts = 1 } = {}) {
  const idAt = (position) => `${position} ${crypto.randomUUID()}`;
  const messages = bodies.map((body, position) => ({ id: idAt(position), timestamp: new Date(), attempts, body }));
  const batch = createMessageBatch(queue, messages);
  const context = createExecutionContext();
  await invoke(() => worker.queue(bindings.platform?.wrapBatch(batch) ?? batch, bindings, context), {
    isBackground: true,
  });
  const { explicitAcks, retryMessages } = await getQueueResult(batch, context);
  return { acked: inOrder(explicitAcks), retried: inOrder(retryMessages.map(({ msgId }) => msgId)) };
}

export const runSchedule = (bindings, scheduledTime = Date.now()) =>
  invoke(() => worker.scheduled({ scheduledTime }, bindings, createExecutionContext()), { isBackground: true });

export const takeSent = (bindings) => bindings.sent.splice(0).map(({ body }) => body);

export async function ledgerOf(bindings, service) {
  const { body } = await call(bindings, '/admin/status');
  return body.services.find((entry) => entry.service === service);
}
