import type { ApmDocument, DataStream } from '../../api/document.ts';
import type { Scope } from '../../generated/otlp.ts';
import { noteRepair, startDraft } from '../draft.ts';
import type { Sender } from '../metadata.ts';
import { requestedStream } from '../otel/common.ts';
import type { Draft } from '../types.ts';
import { asKeyword, filled } from '../values.ts';
import { attributesOf } from './values.ts';

/** An origin holds the fields that an OTLP resource and scope give to each of their events. */
export interface Origin {
  sender: Sender;
  device: ApmDocument['device'];
  /** This holds the dataset and namespace that the resource's or the scope's attributes ask for. */
  stream: DataStream;
  /** The sender's clock is ahead of ours by this many nanoseconds. */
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

/** An OTLP time of 2^63 or more is a negative number that has wrapped round, as Go's zero time does. */
const WRAPPED_NANOSECONDS = 2n ** 63n;

export const isTime = (nanoseconds: bigint): boolean => nanoseconds > 0n && nanoseconds < WRAPPED_NANOSECONDS;

/** Starts the draft of an OTLP event. An event without a valid time gets the time at which its request arrived. */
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
