import type { Step } from './step.ts';

/** Keeps a tiny sample rate, or an invented count of spans, from letting one event outweigh a service's traffic. */
export const limitWeight: Step = ({ document: { transaction, span }, droppedSpans = [] }, { caller }) => {
  const most = caller.budget.weight;
  const event = transaction?.representative_count ? transaction : span;
  if (most === Infinity || !event?.representative_count) return;
  event.representative_count = Math.min(event.representative_count, most);

  let calls = Math.floor(most / event.representative_count);
  if (span?.composite && span.composite.count > calls) {
    span.composite.sum.us = Math.round((span.composite.sum.us * calls) / span.composite.count);
    span.composite.count = calls;
  }
  for (const dropped of droppedSpans) {
    if (dropped.count > calls) {
      dropped.sumMicroseconds *= calls / dropped.count;
      dropped.count = calls;
    }
    calls -= Math.max(dropped.count, 0);
  }
};
