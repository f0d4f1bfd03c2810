// What a `_bulk` reply says about each document. HTTP 200 alone says nothing.
import { type ClusterError, type ClusterReply, describeError } from '../cluster/client.ts';

export interface ItemReply {
  status: number;
  error?: ClusterError;
  failure_store?: string;
}

/**
 * `status` has to stay. Without it stored items vanish from the reply, so an error could not be traced to its document,
 * nor a reply that was meant for another request be told from success.
 */
export const REPLY_FILTER = 'items.*.status,items.*.error,items.*.failure_store';

/** `doubtful` is a 500, which may be the cluster's trouble or a pipeline that fails on this document every time. */
export type Verdict = 'stored' | 'retry' | 'doubtful' | 'refused';

const NOT_THE_DOCUMENTS_FAULT =
  /index_closed_exception|pipeline with id \[[^\]]*\] does not exist|maximum (normal )?shards open/;

export function verdictOf({ status, error, failure_store }: ItemReply): Verdict {
  if (failure_store === 'used') return 'refused';
  // 409: this id is there already, from an attempt whose reply was lost.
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

/** A full disk is a 429 too, but that is one index's block and no sign of load. */
export const isBusy = ({ status, error }: ItemReply): boolean =>
  status === 429 && error?.type !== 'cluster_block_exception';

/** One entry per document sent, or nothing when the reply does not account for each of them. */
export function itemRepliesOf(reply: ClusterReply, expected: number): ItemReply[] | undefined {
  const items = reply.ok ? (reply.body as { items?: unknown } | undefined)?.items : undefined;
  if (!Array.isArray(items) || items.length !== expected) return undefined;
  const replies = items.map((item: { create?: ItemReply } | null) => item?.create);
  return replies.every((item) => typeof item?.status === 'number') ? (replies as ItemReply[]) : undefined;
}
