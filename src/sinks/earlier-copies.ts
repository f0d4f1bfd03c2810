// An `_id` is unique only within one backing index, so a write that is repeated after a rollover would store a document
// twice. This module finds the documents that are already stored. It searches every index that has taken writes since
// their queue message was made, so it also finds the first copy when the queue or a client repeats a message.

import { type ClusterClient, type ClusterError, type ClusterReply, describeError } from '../cluster/client.ts';
import { batchesOf } from '../platform/batches.ts';
import { hasSenderTime, timeOfId } from '../platform/ids.ts';
import { DAY, MINUTE, SECOND } from '../platform/units.ts';
import type { BulkItem } from '../queue/bulk-items.ts';
import type { Header } from '../queue/envelope.ts';
import { type BackingIndex, backingIndicesOf, isLastingRefusal } from './backing-indices.ts';

/** The cluster's clock may be this far behind Cloudflare's. */
const CLOCK_SKEW_MS = 30 * SECOND;
/** An exporter resends for a few minutes, and its clock may be a few minutes ahead without our noticing. */
const RESEND_WINDOW_MS = 15 * MINUTE;
/**
 * A queue message may be retried, or replayed from R2, long after its first write. The check for duplicates then looks
 * back this far, to allow for a sender's clock in the wrong time zone.
 */
const RETRY_WINDOW_MS = DAY;
const MAX_SEARCHED_INDICES = 10;
const MAX_GETS_PER_CALL = 5000;
/** After the cluster refuses the check for duplicates, documents are written without that check for this long. */
const REFUSAL_LASTS_MS = 5 * MINUTE;
/** If listing indices worked this recently, a failure is taken to be temporary, and documents wait for a retry. */
const PASSING_FAILURE_MS = 10 * MINUTE;
/**
 * A queue message of this age is written even if an index cannot be checked for duplicates, so that a broken index
 * cannot block the message for ever.
 */
const LONGEST_HOLD_MS = DAY;

/** An index that answers with one of these errors has no copy of the document, or none that we could ever find. */
const NOTHING_TO_FIND = /index_not_found_exception|index_closed_exception|security_exception/;

/** This records, for each cluster URL, when the check for duplicates last worked and when it was last refused. */
const history = new Map<string, { refusedAt?: number; workedAt?: number }>();

/**
 * `Sought` names one queue message's documents for the duplicate check. `items` is called only if an index is searched.
 */
export interface Sought {
  header: Pick<Header, 'id' | 'wasTried' | 'queuedAt'>;
  streams: string[];
  items: () => BulkItem[];
}

/**
 * A finding says that a document is already stored, or that the check failed and the document has to wait. `isOfStream`
 * is set if only the document's own data stream could not be read.
 */
export type Finding = { is: 'stored' } | { is: 'unknown'; problem: string; isOfStream?: true };

interface Get {
  _index: string;
  _id: string;
  mayWait: boolean;
}

/** Returns a time before which none of a queue message's documents can have been written to the cluster. */
export function earliestWriteOf({ id, wasTried }: Sought['header']): number {
  if (!hasSenderTime(id)) return timeOfId(id);
  const now = Date.now();
  const isFarAhead = timeOfId(id) > now + RESEND_WINDOW_MS;
  return Math.min(timeOfId(id), now) - (wasTried || isFarAhead ? RETRY_WINDOW_MS : RESEND_WINDOW_MS);
}

/** The time in an id gives a message's age only if our own clock set it. A message of unknown age counts as new. */
const ageOf = ({ id, queuedAt = Date.now() }: Sought['header']): number =>
  Date.now() - (hasSenderTime(id) ? queuedAt : timeOfId(id));

/**
 * Returns the indices that have taken writes since the queue message was made. The newest index would reject a
 * duplicate with a 409, so it is searched only for a known retry, whose own write may trigger a lazy rollover.
 */
function indicesToSearch(indices: BackingIndex[], header: Sought['header']): string[] {
  const madeAt = earliestWriteOf(header) - CLOCK_SKEW_MS;
  const currentThen = indices.findLastIndex(({ createdAt }) => createdAt < madeAt);
  const since = indices.slice(Math.max(currentThen, 0), header.wasTried ? undefined : -1);
  return since.slice(-MAX_SEARCHED_INDICES).map(({ name }) => name);
}

export class EarlierCopies {
  readonly #client: ClusterClient;
  readonly #url: string;
  readonly #history: { refusedAt?: number; workedAt?: number };
  /**
   * A failure to list indices is remembered, so that later writes of the queue batch do not wait for the same timeout.
   */
  #failure?: ClusterReply;

  constructor(client: ClusterClient, clusterUrl: string) {
    this.#client = client;
    this.#url = clusterUrl;
    this.#history = history.get(clusterUrl) ?? {};
    history.set(clusterUrl, this.#history);
  }

  get mayLook(): boolean {
    return Date.now() - (this.#history.refusedAt ?? 0) > REFUSAL_LASTS_MS;
  }

  /** Checks for duplicates, and returns the results by document id. A document without a result is not stored yet. */
  async find(sought: Sought[]): Promise<Map<string, Finding>> {
    const streams = [...new Set(sought.flatMap((each) => each.streams))];
    const indices = this.#failure ?? (await backingIndicesOf(this.#client, this.#url, streams));
    if (!(indices instanceof Map)) return this.#afterFailure(indices, sought);
    this.#history.workedAt = Date.now();

    const gets = sought.flatMap(({ header, streams: own, items }): Get[] => {
      const toSearch = new Map(own.map((stream) => [stream, indicesToSearch(indices.get(stream) ?? [], header)]));
      if (![...toSearch.values()].some((names) => names.length)) return [];
      const mayWait = ageOf(header) < LONGEST_HOLD_MS;
      return items().flatMap(({ index, id }) =>
        (toSearch.get(index) ?? []).map((_index) => ({ _index, _id: id, mayWait })),
      );
    });
    const findings = new Map<string, Finding>();
    for (const batch of batchesOf(gets, { maxItems: MAX_GETS_PER_CALL })) await this.#get(batch, findings);
    return findings;
  }

  #afterFailure(reply: ClusterReply, sought: Sought[]): Map<string, Finding> {
    this.#failure = reply;
    if (isLastingRefusal(reply)) this.#history.refusedAt = Date.now();
    const isTransient = this.mayLook && Date.now() - (this.#history.workedAt ?? 0) < PASSING_FAILURE_MS;
    const unknown: Finding = { is: 'unknown', problem: reply.problem };
    return new Map(isTransient ? sought.flatMap(({ items }) => items().map(({ id }) => [id, unknown] as const)) : []);
  }

  /** Documents are looked up with `_mget`, because it also finds those that a search would not see before a refresh. */
  async #get(gets: Get[], findings: Map<string, Finding>): Promise<void> {
    const reply = await this.#client('POST', '/_mget', {
      query: { _source: 'false', filter_path: 'docs.found,docs.error.type,docs.error.reason' },
      body: { docs: gets.map(({ _index, _id }) => ({ _index, _id })) },
    });
    const listed = (reply.body as { docs?: { found?: boolean; error?: ClusterError }[] } | undefined)?.docs;
    const docs = reply.ok && listed?.length === gets.length ? listed : undefined;
    const isForbidden = docs?.every(({ error }) => error?.type === 'security_exception');
    if (isForbidden || isLastingRefusal(reply) || (reply.ok && !docs)) {
      this.#history.refusedAt = Date.now();
      return;
    }
    if (reply.status === 413 && gets.length > 100) {
      await this.#get(gets.slice(0, gets.length >> 1), findings);
      return this.#get(gets.slice(gets.length >> 1), findings);
    }
    // An overloaded cluster will answer later, so even an old message waits for it.
    const isOverloaded = reply.status === 429 || reply.status === 503;
    for (const [position, { _index, _id, mayWait }] of gets.entries()) {
      const { found, error } = docs?.[position] ?? {};
      if (found) findings.set(_id, { is: 'stored' });
      if (findings.has(_id) || !(mayWait || isOverloaded)) continue;
      if (!docs) findings.set(_id, { is: 'unknown', problem: reply.problem });
      else if (error && !NOTHING_TO_FIND.test(error.type ?? '')) {
        const problem = `cannot tell whether ${_index} has these documents already: ${describeError(error)}`;
        findings.set(_id, { is: 'unknown', problem, isOfStream: true });
      }
    }
  }
}
