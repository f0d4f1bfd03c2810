// The roll-ups of one envelope's events, summed at intake. This runs for every event, so dimensions are only built for
// a new group, and a run of events from one service and minute skips the lookup of that service.
import type { ApmDocument, Draft } from '../documents/types.ts';
import {
  type Call,
  destinationDimensions,
  instanceDimensions,
  serviceDimensions,
  transactionDimensions,
} from './dimensions.ts';
import {
  addToBucket,
  bucketOf,
  type DestinationSums,
  type Dimensions,
  noCalls,
  noTransactions,
  type ServiceSums,
  type TransactionSums,
} from './sums.ts';

const MINUTE_MS = 60_000;

interface Scope {
  minute: number;
  service: Dimensions;
  transactions: Map<string, [Dimensions, TransactionSums]>;
  destinations: Map<string, [Dimensions, DestinationSums]>;
}

const minuteOf = ({ time }: Draft): number => Math.floor(time / MINUTE_MS) * MINUTE_MS;

function isSameScope(a: Draft, b: Draft): boolean {
  const [one, other] = [a.document.service, b.document.service];
  return (
    minuteOf(a) === minuteOf(b) &&
    a.globalLabels === b.globalLabels &&
    a.document.agent?.name === b.document.agent?.name &&
    one?.name === other?.name &&
    one?.environment === other?.environment &&
    one?.language?.name === other?.language?.name
  );
}

const isSameInstance = (a: ApmDocument, b: ApmDocument): boolean =>
  a.service === b.service && a.cloud === b.cloud && a.faas === b.faas;

export class PartialSums {
  /** The size of the groups' dimensions, which is what grows when events have little in common. */
  characters = 0;
  readonly #scopes = new Map<string, Scope>();
  readonly #instances = new Map<string, number>();
  #lastScope?: { draft: Draft; scope: Scope };
  #lastInstance?: { document: ApmDocument; instance: number };

  add(draft: Draft): void {
    const scope = this.#scopeOf(draft);
    if (draft.kind === 'transaction') this.#addTransaction(scope, draft);
    else if (draft.kind === 'span') this.#addSpan(scope, draft.document);
  }

  /** Nothing if no event was added. */
  serialise(): string | undefined {
    const sums = [...this.#scopes.values()].map(
      ({ transactions, destinations, ...scope }): ServiceSums => ({
        ...scope,
        transactions: [...transactions.values()],
        destinations: [...destinations.values()],
      }),
    );
    return sums.length ? JSON.stringify(sums) : undefined;
  }

  #scopeOf(draft: Draft): Scope {
    if (this.#lastScope && isSameScope(this.#lastScope.draft, draft)) return this.#lastScope.scope;
    const minute = minuteOf(draft);
    const service = serviceDimensions(draft);
    const key = minute + JSON.stringify(service);
    let scope = this.#scopes.get(key);
    if (!scope) {
      scope = { minute, service, transactions: new Map(), destinations: new Map() };
      this.#scopes.set(key, scope);
      this.characters += key.length;
    }
    this.#lastScope = { draft, scope };
    return scope;
  }

  #instanceOf(document: ApmDocument): number {
    if (this.#lastInstance && isSameInstance(this.#lastInstance.document, document)) return this.#lastInstance.instance;
    const key = JSON.stringify(instanceDimensions(document));
    const instance = this.#instances.get(key) ?? this.#instances.size;
    this.#instances.set(key, instance);
    this.#lastInstance = { document, instance };
    return instance;
  }

  #newGroup<Sums>(groups: Map<string, [Dimensions, Sums]>, key: string, dimensions: Dimensions, sums: Sums): Sums {
    groups.set(key, [dimensions, sums]);
    this.characters += JSON.stringify(dimensions).length;
    return sums;
  }

  #addTransaction(scope: Scope, { document, droppedSpans }: Draft): void {
    const { name = '', type, result = '', representative_count: weight } = document.transaction ?? {};
    if (!weight) return;
    const { outcome, duration = 0 } = document.event ?? {};
    const key = `${name}\0${type}\0${result}\0${outcome}\0${!document.parent}\0${this.#instanceOf(document)}`;
    const sums =
      scope.transactions.get(key)?.[1] ??
      this.#newGroup(scope.transactions, key, transactionDimensions(document), noTransactions());
    const microseconds = Math.trunc(duration / 1000);
    addToBucket(sums, bucketOf(microseconds), weight, microseconds * weight);
    if (outcome === 'success') sums.successes += weight;
    else if (outcome === 'failure') sums.failures += weight;
    for (const dropped of droppedSpans ?? []) {
      this.#addCalls(scope, dropped, dropped.count * weight, dropped.sumMicroseconds * weight);
    }
  }

  #addSpan(scope: Scope, { span, service, event }: ApmDocument): void {
    const weight = span?.representative_count;
    const target = service?.target;
    const resource = span?.destination?.service?.resource;
    if (!weight || !(target || resource)) return;
    const call = {
      spanName: span.name,
      outcome: event?.outcome,
      targetType: target?.type,
      targetName: target?.name,
      resource,
    };
    const microseconds = span.composite?.sum.us ?? (event?.duration ?? 0) / 1000;
    this.#addCalls(scope, call, (span.composite?.count ?? 1) * weight, microseconds * weight);
  }

  #addCalls(scope: Scope, call: Call, calls: number, microseconds: number): void {
    const { spanName = '', outcome, targetType = '', targetName = '', resource = '' } = call;
    const key = `${spanName}\0${outcome}\0${targetType}\0${targetName}\0${resource}`;
    const sums =
      scope.destinations.get(key)?.[1] ??
      this.#newGroup(scope.destinations, key, destinationDimensions(call), noCalls());
    sums.calls += calls;
    sums.microseconds += microseconds;
  }
}
