// Envelopes' sums on their way to a shard. A service's sums are added up before they leave, so that the work of a busy
// service is spread over the consumers and does not all fall on its one shard.
import { batchesOf } from '../platform/batches.ts';
import { MIB } from '../platform/units.ts';
import { logDroppedSums, MAX_SUMS_CHARACTERS, readSums } from './packed-sums.ts';
import { PartialSums } from './partial-sums.ts';

/** Adding up fewer envelopes than this costs more than it saves the shard. */
const MIN_ENVELOPES_TO_ADD_UP = 4;

export interface EnvelopeSums {
  id: string;
  service: string;
  /** Its caller had no credentials, and gets room apart from trusted callers. */
  anonymous?: true;
  /** `PackedSums` as JSON. */
  sums: string;
}

/** The sums of one or more envelopes. A shard takes a parcel whole or not at all. */
export interface Parcel extends Omit<EnvelopeSums, 'id'> {
  ids: string[];
}

export const parcelOf = ({ id, ...rest }: EnvelopeSums): Parcel => ({ ids: [id], ...rest });

export const runsOf = <Item extends { sums: string }>(items: Item[], characters: number): Item[][] =>
  batchesOf(items, { maxSize: characters, sizeOf: ({ sums }) => sums.length });

/** Each envelope once, without those whose sums no shard could hold in memory. */
export function mergeable(envelopes: EnvelopeSums[]): EnvelopeSums[] {
  return [...new Map(envelopes.map((envelope) => [envelope.id, envelope])).values()].filter(({ service, sums }) => {
    if (sums.length > MAX_SUMS_CHARACTERS) logDroppedSums(service, 'too_large');
    return sums.length <= MAX_SUMS_CHARACTERS;
  });
}

function addedUp(run: EnvelopeSums[]): Parcel[] {
  if (run.length < MIN_ENVELOPES_TO_ADD_UP) return run.map(parcelOf);
  const { service, anonymous } = run[0] as EnvelopeSums;
  const partial = new PartialSums();
  for (const { sums } of run) {
    const packed = readSums(sums, service);
    if (packed) partial.merge(packed);
  }
  const sums = partial.serialise();
  return sums ? [{ ids: run.map(({ id }) => id), service, anonymous, sums }] : [];
}

export function parcelsOf(envelopes: EnvelopeSums[]): Parcel[] {
  const bySender = Map.groupBy(envelopes, ({ service, anonymous }) => `${anonymous ? 'a' : 't'}${service}`);
  return [...bySender.values()].flatMap((own) => runsOf(own, MIB).flatMap(addedUp));
}
