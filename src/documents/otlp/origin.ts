import type { ApmDocument, DataStream } from '../../api/document.ts';
import type { Scope } from '../../generated/otlp.ts';
import { noteRepair, startDraft } from '../draft.ts';
import type { Sender } from '../metadata.ts';
import { requestedStream } from '../otel/common.ts';
import type { Draft } from '../types.ts';
import { asKeyword, filled } from '../values.ts';
import { attributesOf } from './values.ts';

/** What a resource, and then a scope within it, give to each of their events. */
export interface Origin {
  sender: Sender;
  device: ApmDocument['device'];
  /** The dataset and namespace that they ask for. */
  stream: DataStream;
  /** Nanoseconds by which the sender's clock is ahead. */
  clockError: bigint;
  isJaeger: boolean;
}

export function withinScope(origin: Origin, { name, version, attributes }: Scope): Origin {
  const { sender } = origin;
  const framework = name ? { name: asKeyword(name), version: filled(asKeyword(version)) } : undefined;
  return {
    ...origin,
    sender: { ...sender, fields: { ...sender.fields, service: { ...sender.fields.service, framework } } },
    stream: requestedStream(origin.stream, attributesOf(attributes)),
  };
}

/** From here up a time is a negative one that has wrapped round, as Go's zero time does, and fits no `long`. */
const WRAPPED_NANOSECONDS = 2n ** 63n;

export const isTime = (nanoseconds: bigint): boolean => nanoseconds > 0n && nanoseconds < WRAPPED_NANOSECONDS;

/** An event without a time takes the request's arrival. */
export function startOtlpDraft(kind: Draft['kind'], origin: Origin, nanoseconds: bigint): Draft {
  const corrected = origin.clockError ? nanoseconds - origin.clockError : nanoseconds;
  const hasTime = isTime(nanoseconds) && corrected > 0n;
  const { sender } = origin;
  const draft = startDraft(kind, sender, hasTime ? Number(corrected / 1000n) : sender.arrivalMicroseconds);
  draft.document.data_stream = origin.stream;
  draft.document.device = origin.device;
  if (!hasTime) noteRepair(draft, 'time_replaced');
  return draft;
}
