import type { Cloud, Transaction } from '../api/document.ts';
import type { Sent, SentTransaction } from '../intake/elastic/events.ts';
import { applyContext } from './context.ts';
import { startDraft } from './draft.ts';
import { customFields } from './free-form.ts';
import type { Sender } from './metadata.ts';
import { bridgeTransaction } from './otel/transaction.ts';
import { microsecondsOf, nanosecondsOf } from './time.ts';
import { faasOf, idOf, linksOf, messageOf, outcomeOfStatus, representativeCount } from './trace-parts.ts';
import type { Draft, DroppedSpans } from './types.ts';
import { cleanKey, filled, holding, kept, nonEmpty, put } from './values.ts';

/** APM Server reads at most this many entries of a transaction's `dropped_spans_stats`. */
const MAX_DROPPED_SPANS_STATS = 128;

function spanCountOf({ span_count: { started, dropped } }: SentTransaction): Transaction['span_count'] {
  return nonEmpty({ started: kept(started), dropped: kept(typeof dropped === 'object' ? dropped?.total : dropped) });
}

function marksOf({ marks: sent }: SentTransaction): Transaction['marks'] {
  let marks: Transaction['marks'];
  for (const groupName in sent) {
    const group: Record<string, number> = {};
    for (const [name, time] of Object.entries(sent[groupName] ?? {}))
      if (time != null) put(group, cleanKey(name), time);
    if (!nonEmpty(group)) continue;
    marks ??= {};
    put(marks, cleanKey(groupName), group);
  }
  return marks;
}

function experienceOf({ experience }: SentTransaction): Transaction['experience'] {
  if (!experience) return undefined;
  const { longtask } = experience;
  const scores = { cls: kept(experience.cls), fid: kept(experience.fid), tbt: kept(experience.tbt) };
  if (!nonEmpty(scores) && longtask?.count == null) return undefined;
  return { ...scores, longtask: { count: longtask?.count ?? 0, sum: longtask?.sum ?? 0, max: longtask?.max ?? 0 } };
}

function cloudOriginOf({ context }: SentTransaction): Cloud['origin'] {
  const origin = context?.cloud?.origin;
  if (!origin) return undefined;
  return nonEmpty({
    provider: filled(origin.provider),
    region: filled(origin.region),
    account: idOf(origin.account?.id),
    service: holding('name', origin.service?.name),
  });
}

function droppedSpansOf({ dropped_spans_stats: stats }: SentTransaction): DroppedSpans[] | undefined {
  return stats?.slice(0, MAX_DROPPED_SPANS_STATS).map((entry) => ({
    resource: filled(entry.destination_service_resource),
    targetType: filled(entry.service_target_type),
    targetName: filled(entry.service_target_name),
    outcome: kept(entry.outcome),
    count: entry.duration?.count ?? 0,
    sumMicroseconds: entry.duration?.sum?.us ?? 0,
  }));
}

export function draftTransaction({ data: sent, compact }: Sent<'transaction'>, sender: Sender): Draft {
  const draft = startDraft('transaction', sender, microsecondsOf(sent.timestamp) ?? sender.arrivalMicroseconds);
  const { document } = draft;
  const { context, session } = sent;
  document.trace = idOf(sent.trace_id);
  document.parent = idOf(sent.parent_id);
  // sinks/finish/trace-text.ts relies on `event` being set just before `span` and `transaction`, and `id` coming first.
  document.event = {
    outcome: sent.outcome ?? outcomeOfStatus(context?.response?.status_code, 'server'),
    duration: nanosecondsOf(sent.duration),
  };
  document.transaction = {
    id: filled(sent.id),
    name: filled(sent.name),
    type: filled(sent.type),
    result: filled(sent.result),
    sampled: filled(sent.sampled ?? true),
    representative_count: representativeCount(sent.sample_rate),
    span_count: spanCountOf(sent),
    marks: marksOf(sent),
    experience: experienceOf(sent),
    custom: customFields(context?.custom),
    message: messageOf(context?.message),
  };
  document.span = compact ? undefined : nonEmpty({ id: filled(sent.id), links: linksOf(sent.links) });
  applyContext(draft, context);
  if (session?.id) document.session = { id: session.id, sequence: filled(session.sequence) };
  if (sent.faas) document.faas = faasOf(sent.faas);
  const origin = cloudOriginOf(sent);
  if (origin) document.cloud = { ...document.cloud, origin };
  if (sent.otel) bridgeTransaction(draft, document.transaction, sent.otel);
  document.transaction.type ??= 'unknown';
  draft.droppedSpans = droppedSpansOf(sent);
  return draft;
}
