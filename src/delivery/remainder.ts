// After a write to the cluster, this parks in R2 the documents that cannot be stored, and works out what is left of
// their queue message.

import { count, type Reason } from '../api/outcomes.ts';
import type { Env } from '../platform/env.ts';
import { withItems } from '../queue/bulk-items.ts';
import { type Envelope, encodeEnvelope } from '../queue/envelope.ts';
import type { WriteResult } from '../sinks/sink.ts';
import { idOfReplay, type Puts, park } from './parking.ts';

/** Returns the queue message with only the documents that are worth another attempt. Its header counts the others. */
export async function remainderOf(
  env: Env,
  envelope: Envelope,
  result: WriteResult,
  isLastAttempt: boolean,
  puts: Puts,
): Promise<Envelope> {
  const settled = { ...envelope.header.settled };
  let { replays } = envelope.header;
  count(settled, 'indexed', result.indexed);
  count(settled, 'repaired:fields_unmapped', result.repaired);

  async function parkDocuments(kind: Reason<'parked'>, part: Envelope, reason = '', streams?: string[]): Promise<void> {
    const { id, service, anonymous, documents, textBytes, lacksNamespace, queuedAt, heldFor } = part.header;
    count(settled, `parked:${kind}`, documents);
    const isFinal = kind === 'retries_exhausted' && !heldFor;
    const origin = { parkedFrom: id, parkedWith: isFinal ? { settled, replays } : undefined };
    // The copy parked in R2 has no roll-up sums and no counts from intake, because the queue message still has those.
    const header = { id, service, anonymous, documents, textBytes, lacksNamespace, queuedAt, tally: {}, ...origin };
    const bytes = encodeEnvelope({ header, body: part.body });
    replays = [...(replays ?? []), idOfReplay(await park(env, { kind, bytes, reason, header, streams }, puts))];
  }

  const again = result.refused.filter(({ mayHeal }) => mayHeal && !isLastAttempt).map(({ item }) => item);
  const final = result.refused.filter(({ mayHeal }) => !mayHeal || isLastAttempt);
  for (const alike of Map.groupBy(final, ({ type }) => type).values()) {
    const items = alike.map(({ item }) => item);
    await parkDocuments('refused_by_cluster', withItems(envelope, items), alike[0]?.reason);
  }

  let rest = result.unsettled === 'all' ? envelope : withItems(envelope, [...result.unsettled, ...again]);
  if (rest.header.documents && isLastAttempt) {
    await parkDocuments('retries_exhausted', rest, result.problem, result.failingStreams);
    rest = withItems(envelope, []);
  }
  return {
    ...rest,
    header: { ...rest.header, settled, replays, wasTried: rest.header.documents ? true : rest.header.wasTried },
  };
}
