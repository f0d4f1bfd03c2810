// This file converts the fields that several kinds of event have in common.

import type { EventOutcome, Faas, Message, Span } from '../api/document.ts';
import type { SentFaas, SentLinks, SentMessage } from '../intake/elastic/events.ts';
import { headersOf } from './headers.ts';
import { filled, filledList, holding, kept, type Maybe, nonEmpty } from './values.ts';

export const idOf = (id: Maybe<string>): { id: string } | undefined => (id ? { id } : undefined);

/** An HTTP status of 500 or more is a failure for the server, and one of 400 or more is a failure for the client. */
export function outcomeOfStatus(statusCode: Maybe<number>, side: 'server' | 'client'): EventOutcome {
  if (typeof statusCode !== 'number') return 'unknown';
  return statusCode >= (side === 'server' ? 500 : 400) ? 'failure' : 'success';
}

/** Returns how many events a sampled event represents, which is the inverse of its sample rate. */
export function representativeCount(sampleRate: Maybe<number>): number | undefined {
  const count = 1 / (sampleRate ?? 1);
  return count > 0 && Number.isFinite(count) ? count : undefined;
}

export function linksOf(sent: SentLinks | undefined): Span['links'] {
  return filledList(sent)?.map((link) => ({ trace: { id: kept(link.trace_id) }, span: { id: kept(link.span_id) } }));
}

export function messageOf(sent: SentMessage | undefined): Message | undefined {
  if (!sent) return undefined;
  return nonEmpty({
    body: filled(sent.body),
    routing_key: filled(sent.routing_key),
    headers: headersOf(sent.headers),
    age: nonEmpty({ ms: kept(sent.age?.ms) }),
    queue: holding('name', sent.queue?.name),
  });
}

export function faasOf(sent: SentFaas | undefined): Faas | undefined {
  if (!sent) return undefined;
  return nonEmpty({
    id: filled(sent.id),
    name: filled(sent.name),
    version: filled(sent.version),
    execution: filled(sent.execution),
    coldstart: kept(sent.coldstart),
    trigger: nonEmpty({ type: filled(sent.trigger?.type), request_id: filled(sent.trigger?.request_id) }),
  });
}
