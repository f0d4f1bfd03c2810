import type { ApmDocument, DataStream, LabelSet } from '../../api/document.ts';
import type { Reason } from '../../api/outcomes.ts';
import type { Scope } from '../../generated/otlp.ts';
import { noteRepair, startDraft } from '../draft.ts';
import { addLabels } from '../labels.ts';
import type { Sender } from '../metadata.ts';
import { requestedStream } from '../otel/common.ts';
import type { Draft } from '../types.ts';
import { nonEmpty } from '../values.ts';
import { attributesOf, nameOf } from './values.ts';

/**
 * All scopes of an OTLP resource share one clock correction, so that the spans of a trace keep their relative times.
 */
export interface Clock {
  /** The sender's clock is ahead of ours by this many nanoseconds. */
  error: bigint;
  /** A time outside this range, in microseconds since the epoch, shows that the sender's clock is wrong. */
  earliest: number;
  latest: number;
  /** This is true once the sender's clock error has been estimated from an impossible timestamp. */
  isEstimated?: boolean;
}

/** An origin holds the fields that an OTLP resource and scope give to each of their events. */
export interface Origin {
  sender: Sender;
  device: ApmDocument['device'];
  faas: ApmDocument['faas'];
  /** This holds the dataset and namespace that the resource's or the scope's attributes ask for. */
  stream: DataStream;
  /** A scope's attributes become labels that, unlike the resource's, do not split the roll-ups. */
  scopeLabels?: LabelSet;
  /** Repairs to the resource and the scope wait here, and are counted once, with the next event. */
  repairs: Reason<'repaired'>[];
  clock: Clock;
  isJaeger: boolean;
}

export function withinScope(origin: Origin, scope: Scope): Origin {
  const { sender } = origin;
  const attributes = attributesOf(scope.attributes);
  const name = nameOf(scope.name, attributes);
  const framework = name ? { name, version: nameOf(scope.version, attributes) } : undefined;
  const stream = requestedStream(origin.stream, attributes);
  const scopeLabels = nonEmpty(attributes.asLabels());
  origin.repairs.push(...(attributes.repairs ?? []));
  const fields = { ...sender.fields, service: { ...sender.fields.service, framework } };
  return { ...origin, sender: { ...sender, fields }, stream, scopeLabels };
}

/** An OTLP time of 2^63 or more is a negative number that has wrapped round, as Go's zero time does. */
const WRAPPED_NANOSECONDS = 2n ** 63n;

export const isTime = (nanoseconds: bigint): boolean => nanoseconds > 0n && nanoseconds < WRAPPED_NANOSECONDS;

const isPossible = (time: number, { earliest, latest }: Clock): boolean => time >= earliest && time <= latest;

/** Returns a time in microseconds on our clock, or `undefined` if it is missing or cannot be right. */
function correctedTime(nanoseconds: bigint, { clock, sender }: Origin): number | undefined {
  if (!isTime(nanoseconds)) return undefined;
  const asSent = Number(nanoseconds / 1000n);
  // One request may hold times from before and after its sender's clock was set right.
  if ((clock.isEstimated || !clock.error) && isPossible(asSent, clock)) return asSent;
  if (!clock.error) {
    clock.error = nanoseconds - BigInt(sender.arrivalMicroseconds) * 1000n;
    clock.isEstimated = true;
  }
  const corrected = Number((nanoseconds - clock.error) / 1000n);
  return isPossible(corrected, clock) ? corrected : undefined;
}

/** Starts the document of an OTLP event. An event without a valid time gets the time at which its request arrived. */
export function startOtlpDraft(kind: Draft['kind'], origin: Origin, nanoseconds: bigint): Draft {
  const { sender, repairs, scopeLabels } = origin;
  const microseconds = correctedTime(nanoseconds, origin);
  const draft = startDraft(kind, sender, microseconds ?? sender.arrivalMicroseconds);
  draft.document.data_stream = origin.stream;
  if (kind === 'error') draft.isFromOtlp = true;
  draft.document.device = origin.device;
  draft.document.faas = origin.faas;
  if (scopeLabels) addLabels(draft, scopeLabels);
  if (repairs.length) for (const repair of repairs.splice(0)) noteRepair(draft, repair);
  const isMoved = origin.clock.isEstimated && microseconds !== Number(nanoseconds / 1000n);
  if (microseconds === undefined || isMoved) noteRepair(draft, 'time_replaced');
  return draft;
}
