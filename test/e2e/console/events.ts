// Events as agents send them, for the console to show.
import { randomBytes } from 'node:crypto';
import { BACKEND, error, metadata, span, transaction } from '../../support/events.ts';

export const MARKUP = '<img src=x onerror="alert(1)"><b>bold</b>';
/** Has nowhere to wrap. */
export const LONG_WORD = 'w'.repeat(300);

/** Two services. The first dropped 12 spans, and of the 3 that the second started only 1 is sent. */
export async function sendCheckoutTrace(worker) {
  const trace_id = randomBytes(16).toString('hex');
  const began = Date.now() * 1000;
  const at = (id, parent_id, start, duration) => ({
    id,
    parent_id,
    trace_id,
    timestamp: began + start * 1000,
    duration,
  });
  const under = (owner, id, start, duration) => ({ ...at(id, owner, start, duration), transaction_id: owner });
  await worker.send(BACKEND, [
    metadata({ name: 'checkout-api' }),
    transaction({
      ...at('root', undefined, 0, 400),
      name: 'POST /checkout',
      span_count: { started: 2, dropped: 12 },
      context: {
        request: { method: 'POST', url: { full: 'https://shop.example/checkout' } },
        response: { status_code: 402 },
        user: { id: 7, username: 'ada' },
        tags: { plan: 'gold', items: 0 },
      },
      outcome: 'success',
    }),
    span({
      ...under('root', 'query', 20, 60),
      composite: { count: 9, sum: 51, compression_strategy: 'exact_match' },
      context: { db: { statement: `SELECT '${MARKUP}${LONG_WORD}'` } },
    }),
    span({ ...under('root', 'call', 100, 200), name: 'POST payments', type: 'external.http' }),
  ]);
  await worker.send(BACKEND, [
    metadata({ name: 'payments' }),
    transaction({ ...at('charge', 'call', 110, 180), name: 'POST /charges', span_count: { started: 3 } }),
    span({ ...under('charge', 'gateway', 120, 150), name: MARKUP + LONG_WORD, outcome: 'failure' }),
    error({ ...under('charge', 'declined', 280), exception: { type: 'CardError', message: 'declined' } }),
  ]);
  return trace_id;
}
