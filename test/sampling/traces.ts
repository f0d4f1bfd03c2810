// Traces that cross two services: a root and its call in `front`, and a transaction and its query in `back`.
import { span, times, transaction } from '../support/events.ts';

/** `fields` gives further fields for `root`, `callee` or `query`. `random` is a `seededRandom`. */
export const tracesOf = (random, count, fields = {}) =>
  times(count, () => {
    const [id, root, call, callee, query] = [random.hex(32), ...times(4, () => random.hex(16))];
    const own = { trace_id: id, outcome: 'success', duration: 10 };
    return {
      id,
      front: [
        span({ ...own, id: call, parent_id: root, transaction_id: root }),
        transaction({ ...own, id: root, name: 'GET /cart', ...fields.root }),
      ],
      back: [
        span({ ...own, id: query, parent_id: callee, transaction_id: callee, ...fields.query }),
        transaction({ ...own, id: callee, parent_id: call, name: 'GET /stock', ...fields.callee }),
      ],
    };
  });

export const FAILURE = { outcome: 'failure' };
