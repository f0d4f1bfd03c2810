// The queue consumer adds up each service's roll-up sums before it sends them to that service's Durable Object. That
// spreads a busy service's work over the consumers, where it would otherwise all fall on one Durable Object.
import { batchesOf } from '../platform/batches.ts';
import { MIB } from '../platform/units.ts';
import { logDroppedSums, MAX_SUMS_CHARACTERS } from './packed-sums.ts';
import { PartialSums } from './partial-sums.ts';

/** Adding up the roll-up sums of fewer queue messages costs the consumer more than it saves the Durable Object. */
const MIN_ENVELOPES_TO_ADD_UP = 4;

export interface EnvelopeSums {
  id: string;
  service: string;
  /** This is set if the caller had no credentials, and its roll-ups then count against anonymous callers' quotas. */
  anonymous?: true;
  /** These are the queue message's aggregated metrics, as the JSON of `PackedSums`. */
  sums: string;
}

/** These are the roll-up sums of one or more queue messages, added together. A Durable Object accepts all or none. */
export interface CombinedSums extends Omit<EnvelopeSums, 'id'> {
  ids: string[];
}

export const uncombined = ({ id, ...rest }: EnvelopeSums): CombinedSums => ({ ids: [id], ...rest });

export const batchesOfSums = <Item extends { sums: string }>(items: Item[], characters: number): Item[][] =>
  batchesOf(items, { maxSize: characters, sizeOf: ({ sums }) => sums.length });

/** Removes duplicate queue messages, and those whose roll-up sums are too large for a Durable Object's memory. */
export function mergeable(envelopes: EnvelopeSums[]): EnvelopeSums[] {
  return [...new Map(envelopes.map((envelope) => [envelope.id, envelope])).values()].filter(({ service, sums }) => {
    if (sums.length > MAX_SUMS_CHARACTERS) logDroppedSums(service, 'too_large');
    return sums.length <= MAX_SUMS_CHARACTERS;
  });
}

function addedUp(batch: EnvelopeSums[]): CombinedSums[] {
  if (batch.length < MIN_ENVELOPES_TO_ADD_UP) return batch.map(uncombined);
  const { service, anonymous } = batch[0] as EnvelopeSums;
  const sums = PartialSums.of(batch).serialise();
  return sums ? [{ ids: batch.map(({ id }) => id), service, anonymous, sums }] : [];
}

export function combineBySender(envelopes: EnvelopeSums[]): CombinedSums[] {
  const bySender = Map.groupBy(envelopes, ({ service, anonymous }) => `${anonymous ? 'a' : 't'}${service}`);
  return [...bySender.values()].flatMap((own) => batchesOfSums(own, MIB).flatMap(addedUp));
}
