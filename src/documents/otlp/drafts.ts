// The drafts of one scope's items, made one at a time and always in the same order.

import type { ApmDocument, Sample } from '../../api/document.ts';
import {
  HistogramPointSchema,
  LogRecordSchema,
  NumberPointSchema,
  SpanSchema,
  SummaryPointSchema,
} from '../../generated/otlp.ts';
import { ItemFault } from '../../intake/otlp/encoding.ts';
import { type Item, MAX_PIECE_BYTES, type Outline } from '../../intake/otlp/outline.ts';
import type { Draft } from '../types.ts';
import { draftLogRecord } from './log-record.ts';
import { draftMetricset, metricsetKey } from './metricset.ts';
import type { Origin } from './origin.ts';
import { type Point, sampleOf, unsupported } from './samples.ts';
import { draftSpan } from './span.ts';
import { draftSpanEvent } from './span-event.ts';

export interface Drafted {
  draft: Draft;
  /** How many of the request's items it stores: none for a span's event, and many points for a metricset. */
  items: number;
  /** Its share of the body, or more if it is larger than that suggests. */
  bytes: number;
}

type Drafts = Generator<Drafted | ItemFault>;

const sizeOf = ({ start, end }: Item): number => end - start;

/** A frame is sent in as few as five bytes, and its fields take far more. */
const LEAST_BYTES_PER_FRAME = 50;

function sized(draft: Draft, items: number, bytes: number): Drafted {
  const frames = draft.document.error?.exception?.reduce((sum, { stacktrace }) => sum + (stacktrace?.length ?? 0), 0);
  return { draft, items, bytes: Math.max(bytes, (frames ?? 0) * LEAST_BYTES_PER_FRAME) };
}

/** An id in quotes, with its comma. */
const BYTES_PER_CHILD_ID = 19;

/** The fields of a span that each of its events repeats, and that no limit keeps short. */
const inheritedBytes = ({ code, child }: ApmDocument): number =>
  (code?.stacktrace?.length ?? 0) + (child?.id.length ?? 0) * BYTES_PER_CHILD_ID;

function* spanDrafts(outline: Outline, items: Item[], origin: Origin): Drafts {
  for (const item of items) {
    const sent = outline.decode(SpanSchema, item);
    const draft = sent instanceof ItemFault ? sent : draftSpan(sent, origin);
    if (sent instanceof ItemFault || draft instanceof ItemFault) {
      yield draft as ItemFault;
      continue;
    }
    const bytes = sizeOf(item) / (1 + sent.events.length);
    // The pipeline changes the span's document before its events are drafted.
    const context = sent.events.length ? { ...draft.document } : draft.document;
    yield { draft, items: 1, bytes };
    for (const event of sent.events) {
      const eventDraft = draftSpanEvent(event, context, sent.startTimeUnixNano, origin);
      yield sized(eventDraft, 0, bytes + inheritedBytes(context));
    }
  }
}

function* logDrafts(outline: Outline, items: Item[], origin: Origin): Drafts {
  for (const item of items) {
    const sent = outline.decode(LogRecordSchema, item);
    yield sent instanceof ItemFault ? sent : sized(draftLogRecord(sent, origin), 1, sizeOf(item));
  }
}

function pointOf(outline: Outline, item: Item): Point | ItemFault {
  if (item.type === 'histogram') return outline.decode(HistogramPointSchema, item);
  if (item.type === 'summary') return outline.decode(SummaryPointSchema, item);
  if (item.type !== 'exponential_histogram') return outline.decode(NumberPointSchema, item);
  return unsupported(
    item.metric?.name ?? '',
    'is an exponential histogram. Set OTEL_EXPORTER_OTLP_METRICS_DEFAULT_HISTOGRAM_AGGREGATION=explicit_bucket_histogram',
  );
}

/** Holds samples and not decoded points, whose attributes take most of the room. */
interface PointGroup {
  first: Item;
  samples: Map<string, Sample>;
  items: number;
  bytes: number;
}

function* metricDrafts(outline: Outline, items: Item[], origin: Origin): Drafts {
  const groups: PointGroup[] = [];
  const open = new Map<string, PointGroup>();
  for (const item of items) {
    const point = pointOf(outline, item);
    const sample = point instanceof ItemFault ? point : sampleOf(item.metric?.name ?? '', point, item.type === 'sum');
    if (point instanceof ItemFault || sample instanceof ItemFault) {
      yield sample as ItemFault;
      continue;
    }
    const key = metricsetKey(point);
    let group = open.get(key);
    if (!group || group.bytes > MAX_PIECE_BYTES) {
      group = { first: item, samples: new Map(), items: 0, bytes: 0 };
      open.set(key, group);
      groups.push(group);
    }
    group.samples.set(sample.name, sample);
    group.items++;
    group.bytes += sizeOf(item) + sample.name.length;
  }
  open.clear();
  for (const { first, samples, items, bytes } of groups) {
    yield { draft: draftMetricset(pointOf(outline, first) as Point, [...samples.values()], origin), items, bytes };
  }
}

const BY_SIGNAL = { traces: spanDrafts, logs: logDrafts, metrics: metricDrafts };

/** A fault stands for one item. */
export const draftsOf = (outline: Outline, items: Item[], origin: Origin): Drafts =>
  BY_SIGNAL[outline.signal.name](outline, items, origin);

/** The time that an item itself gives, in nanoseconds, or 0. */
export function timeOfItem(outline: Outline, item: Item): bigint {
  const { name } = outline.signal;
  const schema = name === 'traces' ? SpanSchema : LogRecordSchema;
  const sent = name === 'metrics' ? pointOf(outline, item) : outline.decode(schema, item);
  if (sent instanceof ItemFault) return 0n;
  if (sent.$typeName === 'otlp.Span') return sent.endTimeUnixNano || sent.startTimeUnixNano;
  return (sent.$typeName === 'otlp.LogRecord' && sent.observedTimeUnixNano) || sent.timeUnixNano;
}
