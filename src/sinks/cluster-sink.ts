// Writes envelopes with `_bulk`. Their compressed bodies go as they are, and are only inflated when the cluster needs
// documents finished, when the request has to be split, or to find the documents that were not stored.
import type { ClusterClient, ClusterReply } from '../cluster/client.ts';
import { messageOf } from '../log.ts';
import { type BulkItem, bulkText, itemsOf } from '../queue/bulk-items.ts';
import { compress, type Envelope } from '../queue/envelope.ts';
import { KIB } from '../units.ts';
import { type ItemReply, itemRepliesOf, REPLY_FILTER, reasonOf, verdictOf } from './bulk-reply.ts';
import type { Placed, WriteProfile } from './finish/write-profile.ts';
import {
  allIndexed,
  MAX_BULK_TEXT_BYTES,
  MAX_FINISHED_BULK_TEXT_BYTES,
  noneWritten,
  type Sink,
  type WriteResult,
} from './sink.ts';

/** A dropped connection is put down to the request's size only above this. */
const SMALLEST_SUSPECT_BULK_BYTES = 256 * KIB;

/** A document on its way. Without a reply it is unsettled. */
interface Attempt {
  item: BulkItem;
  /** What the cluster is sent for it. */
  sent: BulkItem;
  isRelieved?: boolean;
  reply?: ItemReply;
}

/** A move to another stream, then unmapping the field that an error names, then unmapping all like it. */
const AMENDMENTS = 3;

function asSent({ id }: BulkItem, { index, document, dynamicTemplates }: Placed): BulkItem {
  return { index, id, source: JSON.stringify(document), dynamicTemplates };
}

const sum = (numbers: number[]): number => numbers.reduce((total, number) => total + number, 0);
const refusal = (type: string, reason: string): ItemReply => ({ status: 413, error: { type, reason } });

function resultOf(envelope: Envelope, attempts: Attempt[], requestProblem: string | undefined): WriteResult {
  const result = { ...allIndexed(envelope), indexed: 0, unsettled: [] as BulkItem[] };
  for (const { item, reply, isRelieved } of attempts) {
    const verdict = reply ? verdictOf(reply) : 'retry';
    if (verdict === 'stored') {
      result.indexed++;
      if (isRelieved) result.relieved++;
    } else if (reply && verdict !== 'retry') {
      result.refused.push({
        item,
        type: reply.error?.type ?? '',
        reason: reasonOf(reply),
        mayHeal: verdict === 'doubtful',
      });
    } else {
      result.unsettled.push(item);
      result.problem ??= reply ? reasonOf(reply) : requestProblem;
    }
  }
  return result.unsettled.length === attempts.length ? noneWritten(envelope, result.problem ?? '') : result;
}

export class ClusterSink implements Sink {
  readonly maxTextBytes: number;
  readonly #client: ClusterClient;
  readonly #profile: WriteProfile;
  /** Set by a failure of the whole cluster, after which this sink makes no further call. */
  #outage?: string;

  constructor(client: ClusterClient, profile: WriteProfile) {
    this.#client = client;
    this.#profile = profile;
    this.maxTextBytes = profile.finish ? MAX_FINISHED_BULK_TEXT_BYTES : MAX_BULK_TEXT_BYTES;
  }

  async write(envelopes: Envelope[]): Promise<WriteResult[]> {
    const documents = sum(envelopes.map(({ header }) => header.documents));
    let reply: ClusterReply | undefined;
    if (documents && !this.#outage && !this.#profile.finish) {
      reply = await this.#bulk(Buffer.concat(envelopes.map(({ body }) => body)));
      const replies = itemRepliesOf(reply, documents);
      if (replies?.every((item) => verdictOf(item) === 'stored')) return envelopes.map(allIndexed);
      if (!replies && !this.#isWorthSplitting(reply, sum(envelopes.map(({ header }) => header.textBytes))))
        this.#halt(reply);
    }
    const outage = this.#outage;
    if (!documents || outage) return envelopes.map((envelope) => noneWritten(envelope, outage ?? ''));

    const byEnvelope = envelopes.map((envelope) => itemsOf(envelope).map((item) => this.#prepare(item)));
    const attempts = byEnvelope.flat();
    await this.#send(
      attempts.filter((attempt) => !attempt.reply),
      reply,
    );
    for (let round = 0; round < AMENDMENTS; round++)
      await this.#send(attempts.filter((attempt) => this.#amend(attempt)));
    return envelopes.map((envelope, position) => resultOf(envelope, byEnvelope[position] ?? [], this.#outage));
  }

  #bulk(body: Uint8Array): Promise<ClusterReply> {
    return this.#client('POST', '/_bulk', {
      query: { ...this.#profile.bulkParameters, filter_path: REPLY_FILTER },
      headers: { 'content-type': 'application/x-ndjson', 'content-encoding': 'gzip' },
      body,
    });
  }

  #halt(reply: ClusterReply): void {
    this.#outage =
      reply.problem || 'the reply to _bulk does not list every document; is ELASTICSEARCH_URL the cluster?';
  }

  /** With gzip, a request that is too large can also show as a dropped connection. */
  #isWorthSplitting({ status, timedOut }: ClusterReply, textBytes: number): boolean {
    return status === 413 || (status === 0 && !timedOut && textBytes > SMALLEST_SUSPECT_BULK_BYTES);
  }

  #prepare(item: BulkItem): Attempt {
    try {
      const finished = this.#profile.finish?.(item.index, JSON.parse(item.source));
      return { item, sent: finished ? asSent(item, finished) : item };
    } catch (error) {
      return { item, sent: item, reply: refusal('not_finished', messageOf(error)) };
    }
  }

  /** Readies a document for another try, if another stream or leaving some of its fields unmapped can get it in. */
  #amend(attempt: Attempt): boolean {
    const { reply, sent } = attempt;
    const moved = reply?.status === 404 && this.#profile.redirect?.(sent.index, JSON.parse(sent.source));
    const relieved =
      reply?.status === 400 && reply.error && this.#profile.relieve(JSON.parse(sent.source), reply.error);
    if (moved) attempt.sent = asSent(sent, moved);
    else if (relieved)
      Object.assign(attempt, { sent: { ...sent, source: JSON.stringify(relieved) }, isRelieved: true });
    else return false;
    attempt.reply = undefined;
    return true;
  }

  /** `known` is the reply that sending exactly these documents has already had. */
  async #send(attempts: Attempt[], known?: ClusterReply): Promise<void> {
    if (!attempts.length || this.#outage) return;
    const reply = known ?? (await this.#bulk(compress(bulkText(attempts.map(({ sent }) => sent)))));
    const replies = itemRepliesOf(reply, attempts.length);
    const [first, second] = attempts as [Attempt, Attempt?];
    if (replies) {
      for (const [position, attempt] of attempts.entries()) attempt.reply = replies[position];
    } else if (second && this.#isWorthSplitting(reply, sum(attempts.map(({ sent }) => sent.source.length)))) {
      const half = Math.ceil(attempts.length / 2);
      await this.#send(attempts.slice(0, half));
      await this.#send(attempts.slice(half));
    } else if (reply.status === 413) {
      first.reply = refusal('request_too_large', 'this document alone is more than the cluster or its proxy takes');
    } else this.#halt(reply);
  }
}
