// `PartialSums` aggregates metrics for the roll-ups, from one queue message's events at intake or from many messages'
// metrics later, with no limit on groups of dimensions. It runs for every event, so it keys each group by a short list
// of values without field names.
import type { ApmDocument } from '../api/document.ts';
import type { Draft } from '../documents/types.ts';
import { MINUTE } from '../platform/units.ts';
import { Destinations } from './destinations.ts';
import {
  type CallKey,
  groupLabelsOf,
  type InstanceDimensions,
  instanceDimensions,
  type ServiceDimensions,
  serviceDimensions,
  type TransactionKey,
} from './dimensions.ts';
import { type Bucket, type PackedSums, readSums } from './packed-sums.ts';
import { bucketOf, MAX_COUNT, MAX_DURATION_MICROSECONDS } from './sums.ts';

/** The numbers of one histogram bucket, or of one group of dimensions, take about this many characters of JSON. */
const NUMBERS_CHARACTERS = 24;

interface TransactionGroup {
  key: TransactionKey;
  successes: number;
  failures: number;
  buckets: Map<number, Bucket>;
}

interface Scope {
  minute: number;
  service: ServiceDimensions;
  transactions: Map<string, TransactionGroup>;
  destinations: Destinations;
}

const minuteOf = ({ time }: Draft): number => Math.floor(time / MINUTE) * MINUTE;

const isPossible = (microseconds: number): boolean => microseconds >= 0 && microseconds <= MAX_DURATION_MICROSECONDS;

/**
 * Returns an event's duration. A document omits a duration of 0, and also a negative one, for which this returns NaN.
 */
function microsecondsOf({ document, repairs }: Draft): number {
  const nanoseconds = document.event?.duration;
  if (nanoseconds !== undefined) return nanoseconds / 1000;
  return repairs?.includes('time_replaced') ? Number.NaN : 0;
}

/** An event's weight is capped at the largest count that a document can hold, so that no sum becomes infinite. */
const weightOf = (representativeCount = 0): number =>
  representativeCount > 0 ? Math.min(representativeCount, MAX_COUNT) : 0;

function isSameService(a: Draft, b: Draft): boolean {
  const one = a.document.service;
  const other = b.document.service;
  return (
    a.globalLabels === b.globalLabels &&
    a.document.agent?.name === b.document.agent?.name &&
    one?.name === other?.name &&
    one?.environment === other?.environment &&
    one?.language?.name === other?.language?.name
  );
}

const isSameInstance = (a: ApmDocument, b: ApmDocument): boolean =>
  a.service === b.service && a.host === b.host && a.cloud === b.cloud && a.faas === b.faas;

export class PartialSums {
  /** This estimates the length of the roll-up sums as JSON, which grows quickly when events have little in common. */
  characters = 0;
  readonly #scopes = new Map<string, Scope>();
  readonly #instances = new Map<string, { position: number; dimensions: InstanceDimensions }>();
  /** Each distinct set of labels gets a number, which stands for its long JSON in the keys of the `#scopes` map. */
  readonly #labelNumbers = new Map<string, number>();
  // Consecutive events usually come from the same service and service instance, so the last of each is cached.
  #lastScope?: { draft: Draft; scope: Scope };
  #lastInstance?: { document: ApmDocument; position: number };

  /** Adds up the roll-up sums in several JSON texts, and skips any text that is damaged. */
  static of(texts: { service: string; sums: string }[]): PartialSums {
    const partial = new PartialSums();
    for (const { service, sums } of texts) {
      const packed = readSums(sums, service);
      if (packed) partial.#merge(packed);
    }
    return partial;
  }

  add(draft: Draft): void {
    const last = this.#lastScope;
    const minute = minuteOf(draft);
    const isSame = last?.scope.minute === minute && isSameService(last.draft, draft);
    const scope = isSame ? last.scope : this.#scopeOfDraft(minute, draft);
    if (!isSame) this.#lastScope = { draft, scope };
    if (draft.kind === 'transaction') this.#addTransaction(scope, draft);
    else if (draft.kind === 'span') this.#addSpan(scope, draft);
  }

  #merge({ instances, scopes }: PackedSums): void {
    const positions = instances.map((dimensions) => this.#instance(dimensions));
    for (const { minute, service, transactions, destinations } of scopes) {
      const key = minute + JSON.stringify(service);
      const scope = this.#scopes.get(key) ?? this.#addScope(key, minute, service);
      for (const [[instance, ...rest], successes, failures, buckets] of transactions) {
        const group = this.#transactionGroup(scope, [positions[instance] ?? 0, ...rest]);
        group.successes += successes;
        group.failures += failures;
        for (const bucket of buckets) this.#addBucket(group, bucket);
      }
      for (const [key, calls, microseconds] of destinations) this.#addCalls(scope, key, calls, microseconds);
    }
  }

  get packed(): PackedSums {
    return {
      instances: [...this.#instances.values()].map(({ dimensions }) => dimensions),
      scopes: [...this.#scopes.values()].map(({ minute, service, transactions, destinations }) => ({
        minute,
        service,
        transactions: [...transactions.values()].map(({ key, successes, failures, buckets }) => [
          key,
          successes,
          failures,
          [...buckets.values()],
        ]),
        destinations: destinations.groups,
      })),
    };
  }

  /** Returns the aggregated metrics as JSON, or `undefined` if no event was added. */
  serialise(): string | undefined {
    return this.#scopes.size ? JSON.stringify(this.packed) : undefined;
  }

  /** Adds an entry to `entries`, and adds its size to the estimated length of the roll-up metrics as JSON. */
  #added<Entry>(entries: Map<string, Entry>, key: string, entry: Entry): Entry {
    entries.set(key, entry);
    this.characters += key.length + NUMBERS_CHARACTERS;
    return entry;
  }

  #addScope(key: string, minute: number, service: ServiceDimensions): Scope {
    return this.#added(this.#scopes, key, {
      minute,
      service,
      transactions: new Map(),
      destinations: new Destinations(),
    });
  }

  #scopeOfDraft(minute: number, draft: Draft): Scope {
    const labels = groupLabelsOf(draft);
    const number = this.#labelNumbers.get(labels.text) ?? this.#labelNumbers.size;
    this.#labelNumbers.set(labels.text, number);
    const service = serviceDimensions(draft.document);
    const key = minute + JSON.stringify(service) + number;
    const known = this.#scopes.get(key);
    if (known) return known;
    this.characters += labels.text.length;
    return this.#addScope(key, minute, { ...service, ...labels.dimensions });
  }

  #instance(dimensions: InstanceDimensions): number {
    const key = JSON.stringify(dimensions);
    return (
      this.#instances.get(key) ?? this.#added(this.#instances, key, { position: this.#instances.size, dimensions })
    ).position;
  }

  #transactionGroup({ transactions }: Scope, key: TransactionKey): TransactionGroup {
    const text = key.join('\0');
    return (
      transactions.get(text) ?? this.#added(transactions, text, { key, successes: 0, failures: 0, buckets: new Map() })
    );
  }

  #addBucket({ buckets }: TransactionGroup, more: Bucket): void {
    const bucket = buckets.get(more[0]);
    if (bucket) {
      bucket[1] += more[1];
      bucket[2] += more[2];
    } else {
      buckets.set(more[0], more);
      this.characters += NUMBERS_CHARACTERS;
    }
  }

  #addCalls({ destinations }: Scope, key: CallKey, calls: number, microseconds: number): void {
    if (destinations.add(key, calls, microseconds))
      this.characters += key.reduce((sum, part) => sum + part.length + 1, NUMBERS_CHARACTERS);
  }

  /** Adds one span, or several that the agent compressed or dropped. An impossible count or duration is ignored. */
  #addSpans(scope: Scope, key: CallKey, count: number, microseconds: number, weight: number): void {
    if (!(isPossible(microseconds) && count >= 0 && count <= MAX_COUNT)) return;
    this.#addCalls(scope, key, count * weight, microseconds * weight);
  }

  #addTransaction(scope: Scope, draft: Draft): void {
    const { document } = draft;
    const { name = '', type = '', result = '', representative_count } = document.transaction ?? {};
    const weight = weightOf(representative_count);
    if (!weight) return;
    if (draft.droppedSpans) this.#addDroppedSpans(scope, draft, weight);
    const microseconds = microsecondsOf(draft);
    if (!isPossible(microseconds)) return;
    const outcome = document.event?.outcome ?? '';
    if (!this.#lastInstance || !isSameInstance(this.#lastInstance.document, document)) {
      this.#lastInstance = { document, position: this.#instance(instanceDimensions(document)) };
    }
    const root = document.parent ? '' : 'root';
    const group = this.#transactionGroup(scope, [this.#lastInstance.position, name, type, result, outcome, root]);
    const whole = Math.trunc(microseconds);
    this.#addBucket(group, [bucketOf(whole), weight, whole * weight]);
    if (outcome === 'success') group.successes += weight;
    else if (outcome === 'failure') group.failures += weight;
  }

  #addDroppedSpans(scope: Scope, { droppedSpans = [], repairs }: Draft, weight: number): void {
    // Intake removes a negative total duration from `dropped_spans_stats`, which must not then count as a duration of
    // 0.
    const mayLackSum = repairs?.includes('number_dropped');
    for (const { outcome = '', targetType = '', targetName = '', resource = '', ...stats } of droppedSpans) {
      if (mayLackSum && !stats.sumMicroseconds) continue;
      this.#addSpans(
        scope,
        ['', outcome, targetType, targetName, resource],
        stats.count,
        stats.sumMicroseconds,
        weight,
      );
    }
  }

  #addSpan(scope: Scope, draft: Draft): void {
    const { span, service, event } = draft.document;
    const weight = weightOf(span?.representative_count);
    const target = service?.target;
    const resource = span?.destination?.service?.resource;
    if (!span || !weight || !(target || resource)) return;
    const key: CallKey = [
      span.name ?? '',
      event?.outcome ?? '',
      target?.type ?? '',
      target?.name ?? '',
      resource ?? '',
    ];
    const microseconds = span.composite?.sum.us ?? microsecondsOf(draft);
    this.#addSpans(scope, key, span.composite?.count ?? 1, microseconds, weight);
  }
}
