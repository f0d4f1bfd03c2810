// This file reads what a `_bulk` reply says about each document, since HTTP 200 alone does not mean that any was
// stored.
import { type ClusterError, type ClusterReply, describeError } from '../cluster/client.ts';

export interface ItemReply {
  status: number;
  error?: ClusterError;
  failure_store?: string;
}

/**
 * The filter must keep `status`. Without it the stored items vanish from the reply, so an error could not be matched to
 * its document, and a reply to another request could not be told from success.
 */
export const REPLY_FILTER = 'items.*.status,items.*.error,items.*.failure_store';

/**
 * A bulk item is `doubtful` after a 500, which may be a passing fault or a pipeline that always fails on the document.
 */
export type ItemResult = 'stored' | 'retry' | 'doubtful' | 'refused';

const NOT_THE_DOCUMENTS_FAULT =
  /index_closed_exception|pipeline with id \[[^\]]*\] does not exist|maximum (normal )?shards open/;

export function itemResultOf({ status, error, failure_store }: ItemReply): ItemResult {
  if (failure_store === 'used') return 'refused';
  // Status 409 means that the document is already stored, by an attempt whose reply was lost.
  if (status === 201 || status === 200 || status === 409) return 'stored';
  if (status === 500) return 'doubtful';
  if (status !== 400 && status !== 413) return 'retry';
  return NOT_THE_DOCUMENTS_FAULT.test(describeError(error ?? {})) ? 'retry' : 'refused';
}

export function reasonOf({ status, error, failure_store }: ItemReply): string {
  if (failure_store === 'used') return "refused by a mapping or a pipeline; the stream's failure store has the cause";
  const reason = `status ${status}${error ? `: ${describeError(error)}` : ''}`;
  return reason.includes('action.auto_create_index')
    ? `${reason}; add +traces-apm*,+logs-apm*,+metrics-apm* to the start of that cluster setting`
    : reason;
}

/** Returns true if the cluster is overloaded. A full disk gives 429 too, but that blocks one index and is not load. */
export const isBusy = ({ status, error }: ItemReply): boolean =>
  status === 429 && error?.type !== 'cluster_block_exception';

/** Returns true if the document's stream has no template, or the credentials may not write to it. */
export const isNotWritable = (reply?: ItemReply): boolean =>
  reply?.status === 404 || (reply?.status === 403 && reply.error?.type === 'security_exception');

/** Returns one reply for each document sent, or `undefined` if the `_bulk` reply does not account for all of them. */
export function itemRepliesOf(reply: ClusterReply, expected: number): ItemReply[] | undefined {
  const items = reply.ok ? (reply.body as { items?: unknown } | undefined)?.items : undefined;
  if (!Array.isArray(items) || items.length !== expected) return undefined;
  const replies = items.map((item: { create?: ItemReply } | null) => item?.create);
  return replies.every((item) => typeof item?.status === 'number') ? (replies as ItemReply[]) : undefined;
}
