// What the scripted `_bulk` endpoints have in common, in Node and inside workerd.
import { times } from './events.ts';

/** The documents of an inflated request. */
export function bulkItemsOf(body) {
  const lines = body.toString().split('\n').slice(0, -1);
  return times(lines.length / 2, (position) => {
    const { create } = JSON.parse(lines[2 * position]);
    return { id: create._id, index: create._index, document: JSON.parse(lines[2 * position + 1]) };
  });
}

export const itemError = (status, type, reason = '') => ({ status, error: { type, reason } });
