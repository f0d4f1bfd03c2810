// After a write: parks what has to be parked, and works out what is left of an envelope.
import type { Env } from '../env.ts';
import { count, type Reason, type Tally } from '../outcomes.ts';
import { type BulkItem, withItems } from '../queue/bulk-items.ts';
import { type Envelope, encodeEnvelope } from '../queue/envelope.ts';
import type { WriteResult } from '../sinks/sink.ts';
import { park } from './parking.ts';

async function parkDocuments(
  env: Env,
  kind: Reason<'parked'>,
  { header, body }: Envelope,
  reason: string,
  settled: Tally,
): Promise<void> {
  // Only the documents: the counts and the sums stay with the message, which reports them.
  const { id, service, documents, textBytes } = header;
  const bare = { id, service, documents, textBytes, tally: {} };
  await park(env, kind, encodeEnvelope({ header: bare, body }), reason, bare);
  count(settled, `parked:${kind}`, documents);
}

/** The envelope with only the documents that are worth another attempt, and the fate of the others in its header. */
export async function settle(
  env: Env,
  envelope: Envelope,
  result: WriteResult,
  isLastAttempt: boolean,
): Promise<Envelope> {
  const settled = { ...envelope.header.settled };
  count(settled, 'indexed', result.indexed);
  count(settled, 'repaired:fields_unmapped', result.relieved);

  const again: BulkItem[] = result.refused.filter(({ mayHeal }) => mayHeal && !isLastAttempt).map(({ item }) => item);
  const final = result.refused.filter(({ mayHeal }) => !mayHeal || isLastAttempt);
  for (const alike of Map.groupBy(final, ({ type }) => type).values()) {
    const refused = withItems(
      envelope,
      alike.map(({ item }) => item),
    );
    await parkDocuments(env, 'refused_by_cluster', refused, alike[0]?.reason ?? '', settled);
  }

  let rest = result.unsettled === 'all' ? envelope : withItems(envelope, [...result.unsettled, ...again]);
  if (rest.header.documents && isLastAttempt) {
    await parkDocuments(env, 'retries_exhausted', rest, result.problem ?? '', settled);
    rest = withItems(envelope, []);
  }
  return { ...rest, header: { ...rest.header, settled } };
}
