// This file turns the spans, log records or data points of one OTLP scope into documents, one at a time. Their order
// must never vary, because a resent request has to give the same document ids.

import type { ApmDocument, Sample } from '../../api/document.ts';
import * as otlp from '../../generated/otlp.ts';
import { ItemFault } from '../../intake/otlp/encoding.ts';
import { type Item, MAX_PIECE_BYTES, type Outline } from '../../intake/otlp/outline.ts';
import { KIB } from '../../platform/units.ts';
import type { Draft } from '../types.ts';
import { draftLogRecord } from './log-record.ts';
import { draftMetricset, metricsetKey } from './metricset.ts';
import type { Origin } from './origin.ts';
import { type Point, samplesOf } from './samples.ts';
import { draftSpan } from './span.ts';
import { draftSpanEvent, eventsOf } from './span-event.ts';

export interface Drafted {
  draft: Draft;
  /**
   * The document stores this many OTLP items: 1 for a span or log record, 0 for a span event, or the number of a
   * metricset's data points.
   */
  items: number;
  /** This estimates the document's size from the bytes that its data took in the request's body. */
  bytes: number;
}

type Drafts = Generator<Drafted | ItemFault>;

const sizeOf = ({ start, end }: Item): number => end - start;

/** A stack frame can be sent in five bytes of text, but takes at least this many in a document. */
const LEAST_BYTES_PER_FRAME = 50;

function sized(draft: Draft, items: number, bytes: number): Drafted {
  const frames = draft.document.error?.exception?.reduce((sum, { stacktrace }) => sum + (stacktrace?.length ?? 0), 0);
  return { draft, items, bytes: Math.max(bytes, (frames ?? 0) * LEAST_BYTES_PER_FRAME) };
}

/** A span id in a JSON list takes 16 hex digits, two quotes and a comma. */
const BYTES_PER_CHILD_ID = 19;

/** Returns the size of the unbounded fields that each span event copies from its span. */
const inheritedBytes = ({ code, child }: ApmDocument): number =>
  (code?.stacktrace?.length ?? 0) + (child?.id.length ?? 0) * BYTES_PER_CHILD_ID;

function* spanDrafts(outline: Outline, items: Item[], origin: Origin): Drafts {
  for (const item of items) {
    const sent = outline.decode(otlp.SpanSchema, item);
    const draft = sent instanceof ItemFault ? sent : draftSpan(sent, origin);
    if (sent instanceof ItemFault || draft instanceof ItemFault) {
      yield draft as ItemFault;
      continue;
    }
    const events = eventsOf(sent, draft.document);
    const bytes = sizeOf(item) / (1 + events.length);
    // The span's document is copied for its span events, because the pipeline changes it before their documents are
    // made.
    const context = events.length ? { ...draft.document } : draft.document;
    yield { draft, items: 1, bytes };
    for (const event of events) {
      const eventDraft = draftSpanEvent(event, context, sent.startTimeUnixNano, origin);
      yield sized(eventDraft, 0, bytes + inheritedBytes(context));
    }
  }
}

function* logDrafts(outline: Outline, items: Item[], origin: Origin): Drafts {
  for (const item of items) {
    const sent = outline.decode(otlp.LogRecordSchema, item);
    yield sent instanceof ItemFault ? sent : sized(draftLogRecord(sent, origin), 1, sizeOf(item));
  }
}

function pointOf(outline: Outline, item: Item): Point | ItemFault {
  if (item.type === 'histogram') return outline.decode(otlp.HistogramPointSchema, item);
  if (item.type === 'summary') return outline.decode(otlp.SummaryPointSchema, item);
  return outline.decode(
    item.type === 'exponential_histogram' ? otlp.ExponentialPointSchema : otlp.NumberPointSchema,
    item,
  );
}

/** A histogram's bucket takes about this many bytes in an explicit-bucket point, and only one in an exponential point. */
const BYTES_PER_BUCKET = 16;
/**
 * Data points up to this size may share a document. A larger one gets its own at once, because decoding it a second
 * time would take megabytes.
 */
const LARGEST_GROUPED_POINT_BYTES = 64 * KIB;

/**
 * This holds an OTLP data point until all of its instrumentation scope has been read. A histogram's buckets are not
 * held, but decoded again later.
 */
interface HeldPoint {
  item: Item;
  samples?: Sample[];
  bytes: number;
}

interface PointGroup {
  byName: Map<string, HeldPoint>;
  bytes: number;
}

function heldPoint(item: Item, samples: Sample[]): HeldPoint {
  const buckets = samples[0]?.values?.length ?? 0;
  const names = samples.reduce((sum, { name }) => sum + name.length, 0);
  const unit = item.metric?.unit ? item.metric.name.length + item.metric.unit.length : 0;
  const bytes = Math.max(sizeOf(item), buckets * BYTES_PER_BUCKET) + names + unit;
  return { item, samples: samples.length > 1 || buckets > 1 ? undefined : samples, bytes };
}

function draftGroup(outline: Outline, points: HeldPoint[], origin: Origin): Drafted {
  // Decoding these data points again cannot fail, because each has already been decoded once without a fault.
  const decoded = (item: Item): Point => pointOf(outline, item) as Point;
  const samples = points.flatMap(
    ({ item, samples: held }) => held ?? (samplesOf(item.metric?.name ?? '', decoded(item), false) as Sample[]),
  );
  const items = points.map(({ item }) => item);
  const draft = draftMetricset(decoded(items[0] as Item), items, samples, origin);
  return { draft, items: points.length, bytes: points.reduce((sum, { bytes }) => sum + bytes, 0) };
}

function* metricDrafts(outline: Outline, items: Item[], origin: Origin): Drafts {
  const groups: PointGroup[] = [];
  const open = new Map<string, PointGroup>();
  for (const item of items) {
    const name = item.metric?.name ?? '';
    const point = pointOf(outline, item);
    const samples = point instanceof ItemFault ? point : samplesOf(name, point, item.type === 'sum');
    if (point instanceof ItemFault || samples instanceof ItemFault) {
      yield samples as ItemFault;
      continue;
    }
    const held = heldPoint(item, samples);
    if (held.bytes > LARGEST_GROUPED_POINT_BYTES) {
      yield { draft: draftMetricset(point, [item], samples, origin), items: 1, bytes: held.bytes };
      continue;
    }
    const key = metricsetKey(point);
    let group = open.get(key);
    if (!group || group.bytes > MAX_PIECE_BYTES) {
      group = { byName: new Map(), bytes: 0 };
      open.set(key, group);
      groups.push(group);
    }
    // A document holds one value for each metric name. If a name repeats, the earlier data point gets its own document,
    // so that deltas still add up.
    const earlier = group.byName.get(name);
    if (earlier) yield draftGroup(outline, [earlier], origin);
    group.byName.set(name, held);
    group.bytes += held.bytes;
  }
  open.clear();
  for (const { byName } of groups) yield draftGroup(outline, [...byName.values()], origin);
}

const BY_SIGNAL = { traces: spanDrafts, logs: logDrafts, metrics: metricDrafts };

/**
 * Yields the documents for an OTLP scope's spans, log records or data points, and an `ItemFault` for each one that is
 * refused.
 */
export const draftsOf = (outline: Outline, items: Item[], origin: Origin): Drafts =>
  BY_SIGNAL[outline.signal.name](outline, items, origin);

/** Returns the time that a span, log record or data point carries, in nanoseconds, or 0 if it has none. */
export function timeOfItem(outline: Outline, item: Item): bigint {
  const { name } = outline.signal;
  const schema = name === 'traces' ? otlp.SpanSchema : otlp.LogRecordSchema;
  const sent = name === 'metrics' ? pointOf(outline, item) : outline.decode(schema, item);
  if (sent instanceof ItemFault) return 0n;
  if (sent.$typeName === 'otlp.Span') return sent.endTimeUnixNano || sent.startTimeUnixNano;
  return (sent.$typeName === 'otlp.LogRecord' && sent.observedTimeUnixNano) || sent.timeUnixNano;
}
