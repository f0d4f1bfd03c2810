// This module writes queue messages to the cluster with `_bulk`. It sends their compressed bodies as they are, and
// unpacks them only to do the work of Elastic's ingest pipelines, to skip documents that are already stored, to split a
// request, or to find the documents that were not stored.

import type { ClusterClient, ClusterReply } from '../cluster/client.ts';
import { messageOf } from '../platform/log.ts';
import { KIB } from '../platform/units.ts';
import { type BulkItem, compressItems, itemsOf, streamsOf } from '../queue/bulk-items.ts';
import type { Envelope } from '../queue/envelope.ts';
import {
  type ItemReply,
  isBusy,
  isNotWritable,
  itemRepliesOf,
  itemResultOf,
  REPLY_FILTER,
  reasonOf,
} from './bulk-reply.ts';
import type { EarlierCopies, Finding, Sought } from './earlier-copies.ts';
import { earliestWriteOf } from './earlier-copies.ts';
import type { Placed, WriteProfile } from './finish/write-profile.ts';
import {
  allIndexed,
  MAX_BULK_TEXT_BYTES,
  MAX_FINISHED_BULK_TEXT_BYTES,
  noneWritten,
  type Sink,
  type WriteResult,
} from './sink.ts';

/** A dropped connection is blamed on the request's size only if the request is larger than this. */
const SMALLEST_SUSPECT_BULK_BYTES = 256 * KIB;
/**
 * A document that the cluster refuses is changed and resent up to three times: to another data stream, with the
 * offending field unindexed, and with all similar fields unindexed.
 */
const AMENDMENTS = 3;
/**
 * A refused document's metrics may be renamed this many times, because each refusal names only one clash of field
 * names.
 */
const RENAMINGS = 5;
/** A shard without a primary delays the whole `_bulk` reply this long. The default minute would look like an outage. */
const SHARD_WAIT = '5s';

/**
 * An attempt tracks the write of one document. The document is sent unless the cluster has already answered for it, or
 * the check for duplicates found a copy or could not tell.
 */
interface Attempt {
  item: BulkItem;
  /**
   * The document is sent in this form, after any ingest processing, change of data stream or rewrite of refused fields.
   */
  sent: BulkItem;
  isRepaired?: boolean;
  amendments?: number;
  reply?: ItemReply;
  finding?: Finding;
}

/**
 * A `Parcel` holds a queue message that is being written to the cluster. If the message had to be unpacked, `attempts`
 * tracks the write of each document.
 */
interface Parcel {
  envelope: Envelope;
  attempts?: Attempt[];
}

function asSent({ id }: BulkItem, { index, document, dynamicTemplates }: Placed): BulkItem {
  return { index, id, source: JSON.stringify(document), dynamicTemplates };
}

const sum = (numbers: number[]): number => numbers.reduce((total, number) => total + number, 0);
const refusal = (type: string, reason: string): ItemReply => ({ status: 413, error: { type, reason } });
const isToBeSent = ({ reply, finding }: Attempt): boolean => !reply && !finding;

function soughtOf(header: Sought['header'], attempts: Attempt[]): Sought {
  const items = attempts.map(({ sent }) => sent);
  return { header, streams: [...new Set(items.map(({ index }) => index))], items: () => items };
}

function resultOf(envelope: Envelope, attempts: Attempt[], outage: string | undefined): WriteResult {
  const result = { ...allIndexed(envelope), indexed: 0, unsettled: [] as BulkItem[] };
  const failingStreams = new Set<string>();
  for (const { item, reply, finding, isRepaired } of attempts) {
    const itemResult = reply ? itemResultOf(reply) : 'retry';
    const doubt = finding?.is === 'unknown' ? finding : undefined;
    if (itemResult === 'stored' || finding?.is === 'stored') {
      result.indexed++;
      if (isRepaired) result.repaired++;
    } else if (reply && itemResult !== 'retry') {
      const type = reply.error?.type ?? '';
      result.refused.push({ item, type, reason: reasonOf(reply), mayHeal: itemResult === 'doubtful' });
    } else {
      result.unsettled.push(item);
      result.problem ??= reply ? reasonOf(reply) : (doubt?.problem ?? outage);
      if (reply || doubt?.isOfStream) failingStreams.add(item.index);
      if (reply && isBusy(reply)) result.isBusy = true;
    }
  }
  if (failingStreams.size) result.failingStreams = [...failingStreams];
  return attempts.length && result.unsettled.length === attempts.length ? { ...result, unsettled: 'all' } : result;
}

export class ClusterSink implements Sink {
  readonly maxTextBytes: number;
  readonly #client: ClusterClient;
  readonly #profile: WriteProfile;
  readonly #earlierCopies?: EarlierCopies;
  /** This holds the reason when the whole cluster fails. Once it is set, no further request goes to the cluster. */
  #outage?: string;

  constructor(client: ClusterClient, profile: WriteProfile, earlierCopies?: EarlierCopies) {
    this.#client = client;
    this.#profile = profile;
    this.#earlierCopies = earlierCopies;
    this.maxTextBytes = profile.finish ? MAX_FINISHED_BULK_TEXT_BYTES : MAX_BULK_TEXT_BYTES;
  }

  async write(envelopes: Envelope[]): Promise<WriteResult[]> {
    const nothingWritten = (): WriteResult[] => envelopes.map((envelope) => noneWritten(envelope, this.#outage ?? ''));
    const documents = sum(envelopes.map(({ header }) => header.documents));
    if (!documents || this.#outage) return nothingWritten();

    const parcels = envelopes.map((envelope): Parcel => ({ envelope }));
    const hasFindings = await this.#markAlreadyStored(parcels);
    let reply: ClusterReply | undefined;
    if (!hasFindings && !this.#profile.finish) {
      reply = await this.#bulk(Buffer.concat(envelopes.map(({ body }) => body)));
      const replies = itemRepliesOf(reply, documents);
      if (replies?.every((item) => itemResultOf(item) === 'stored')) return envelopes.map(allIndexed);
      if (!replies && !this.#isWorthSplitting(reply, sum(envelopes.map(({ header }) => header.textBytes)))) {
        this.#noteOutage(reply);
        return nothingWritten();
      }
    }

    const attempts = parcels.flatMap((parcel) => this.#attemptsOf(parcel));
    await this.#send(attempts.filter(isToBeSent), reply);
    for (let round = 0; round < RENAMINGS + AMENDMENTS; round++) {
      const unwritable = attempts.filter(({ reply }) => isNotWritable(reply));
      const amended = attempts.filter(
        (attempt) => (round < RENAMINGS && this.#rename(attempt)) || this.#amend(attempt),
      );
      if (!amended.length) break;
      // An earlier delivery of the queue message would have redirected these documents to the same data stream, so that
      // stream is checked for duplicates.
      const moved = unwritable.filter(isToBeSent);
      await this.#recheckAlreadyStored(moved, true);
      await this.#send(amended.filter(isToBeSent));
    }
    return parcels.map((parcel) => resultOf(parcel.envelope, this.#attemptsOf(parcel), this.#outage));
  }

  #attemptsOf(parcel: Parcel): Attempt[] {
    parcel.attempts ??= itemsOf(parcel.envelope).map((item) => this.#prepare(item));
    return parcel.attempts;
  }

  #soughtIn(parcel: Parcel): Sought {
    const { envelope } = parcel;
    if (this.#profile.finish) return soughtOf(envelope.header, this.#attemptsOf(parcel));
    const items = (): BulkItem[] => this.#attemptsOf(parcel).map(({ sent }) => sent);
    return { header: envelope.header, streams: streamsOf(envelope), items };
  }

  /** Marks the documents that are, or may be, in the cluster already, and returns true if there are any. */
  async #markAlreadyStored(parcels: Parcel[]): Promise<boolean> {
    if (!this.#earlierCopies?.mayLook) return false;
    const findings = await this.#earlierCopies.find(parcels.map((parcel) => this.#soughtIn(parcel)));
    for (const attempt of parcels.flatMap(({ attempts = [] }) => attempts))
      attempt.finding = findings.get(attempt.item.id);
    return findings.size > 0;
  }

  async #recheckAlreadyStored(attempts: Attempt[], wasTried?: true): Promise<void> {
    if (!attempts.length || this.#outage || !this.#earlierCopies?.mayLook) return;
    // A document's id starts with its queue message's id, and the oldest message decides how far back to seek
    // duplicates.
    const headers = attempts.map(({ item }) => ({ id: item.id, wasTried }));
    const oldest = headers.reduce((one, other) => (earliestWriteOf(other) < earliestWriteOf(one) ? other : one));
    const findings = await this.#earlierCopies.find([soughtOf(oldest, attempts)]);
    for (const attempt of attempts) attempt.finding = findings.get(attempt.item.id);
  }

  #bulk(body: Uint8Array): Promise<ClusterReply> {
    return this.#client('POST', '/_bulk', {
      query: { ...this.#profile.bulkParameters, timeout: SHARD_WAIT, filter_path: REPLY_FILTER },
      headers: { 'content-type': 'application/x-ndjson', 'content-encoding': 'gzip' },
      body,
    });
  }

  #noteOutage(reply: ClusterReply): void {
    this.#outage =
      reply.problem || 'the reply to _bulk does not list every document; is ELASTICSEARCH_URL the cluster?';
  }

  /** Returns true if the request may have been too large. With gzip, that can also show as a dropped connection. */
  #isWorthSplitting({ status, timedOut }: ClusterReply, textBytes: number): boolean {
    return status === 413 || (status === 0 && !timedOut && textBytes > SMALLEST_SUSPECT_BULK_BYTES);
  }

  #prepare(item: BulkItem): Attempt {
    try {
      const source = this.#profile.finishText?.(item.index, item.source);
      if (source) return { item, sent: { ...item, source } };
      const finished = this.#profile.finish?.(item.index, JSON.parse(item.source));
      return { item, sent: finished ? asSent(item, finished) : item, isRepaired: finished?.isRepaired };
    } catch (error) {
      return { item, sent: item, reply: refusal('not_finished', messageOf(error)) };
    }
  }

  /** Renames a refused document's metrics for another try, if their names clash with fields that its index has. */
  #rename(attempt: Attempt): boolean {
    const { reply, sent } = attempt;
    if (reply?.status !== 400 || !reply.error) return false;
    const renamed = this.#profile.rename?.({ ...sent, document: JSON.parse(sent.source) }, reply.error);
    if (renamed) Object.assign(attempt, { sent: asSent(sent, renamed), reply: undefined });
    return renamed !== undefined;
  }

  /** Changes a refused document for another try, by moving it to another stream or by leaving some fields unmapped. */
  #amend(attempt: Attempt): boolean {
    const { reply, sent, amendments = 0 } = attempt;
    if (amendments === AMENDMENTS) return false;
    const moved = isNotWritable(reply) && this.#profile.redirect(sent.index, JSON.parse(sent.source));
    // A document that went to the failure store is not in its stream, and its reply names no error.
    const mayBeRepaired = reply?.failure_store === 'used' || (reply?.status === 400 && reply.error);
    const repaired = mayBeRepaired && this.#profile.repair(JSON.parse(sent.source), reply?.error);
    if (moved) attempt.sent = asSent(sent, moved);
    else if (repaired)
      Object.assign(attempt, { sent: { ...sent, source: JSON.stringify(repaired) }, isRepaired: true });
    else return false;
    attempt.amendments = amendments + 1;
    attempt.reply = undefined;
    return true;
  }

  /**
   * Sends documents with `_bulk`, splitting the request if needed. If `known` is given, it is the cluster's reply to
   * exactly these documents, and is used in place of the first request.
   */
  async #send(attempts: Attempt[], known?: ClusterReply): Promise<void> {
    if (!attempts.length || this.#outage) return;
    const reply = known ?? (await this.#bulk(compressItems(attempts.map(({ sent }) => sent)).body));
    const replies = itemRepliesOf(reply, attempts.length);
    const [first, second] = attempts as [Attempt, Attempt?];
    if (replies) {
      for (const [position, attempt] of attempts.entries()) attempt.reply = replies[position];
    } else if (second && this.#isWorthSplitting(reply, sum(attempts.map(({ sent }) => sent.source.length)))) {
      const middle = Math.ceil(attempts.length / 2);
      for (const half of [attempts.slice(0, middle), attempts.slice(middle)]) {
        // A request whose connection dropped may have been stored, and the index may have rolled over since.
        await this.#recheckAlreadyStored(half, reply.status === 0 || undefined);
        await this.#send(half.filter(isToBeSent));
      }
    } else if (reply.status === 413) {
      first.reply = refusal('request_too_large', 'this document alone is more than the cluster or its proxy takes');
    } else this.#noteOutage(reply);
  }
}
