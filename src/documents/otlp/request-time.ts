import { LogRecordSchema } from '../../generated/otlp.ts';
import { ItemFault } from '../../intake/otlp/encoding.ts';
import type { Item, Outline } from '../../intake/otlp/outline.ts';
import { timeOfItem } from './drafts.ts';

function hasSpanId(outline: Outline, item: Item): boolean {
  if (outline.signal.name !== 'logs') return outline.signal.name === 'traces';
  const record = outline.decode(LogRecordSchema, item);
  return !(record instanceof ItemFault) && record.spanId.some(Boolean);
}

/**
 * Returns the first timestamp among an OTLP request's spans, log records or data points, in milliseconds, or 0 if they
 * have only span ids. Returns `undefined` if they have neither, because a new request can then have the same bytes as
 * an earlier one.
 */
export function distinguishingTimeOf(outline: Outline): number | undefined {
  let time: 0 | undefined;
  for (const { scopes } of outline.resources) {
    for (const item of scopes.flatMap(({ items }) => items)) {
      const nanoseconds = timeOfItem(outline, item);
      if (nanoseconds) return Number(nanoseconds / 1_000_000n);
      if (time === undefined && hasSpanId(outline, item)) time = 0;
    }
  }
  return time;
}
