// A trace's events as rows, parents before their children. Every event gets one row, whatever its ids claim.
import type { EventsReply } from '../../../api/delivery.ts';

type Event = EventsReply['events'][number];

export interface Row {
  /** A `dropped` or `missing` row stands for spans of the transaction in `event`. */
  kind: 'transaction' | 'span' | 'error' | 'dropped' | 'missing';
  event: Event;
  depth: number;
  /** Microseconds, as is `duration`. From the start of the trace. */
  offset: number;
  duration: number;
  /** How many spans a `dropped` or `missing` row stands for. */
  count?: number;
  /** It names a parent that is not among the events. */
  isOrphan?: boolean;
}

const startOf = ({ document }: Event): number => document.timestamp?.us ?? Date.parse(document['@timestamp']) * 1000;

/** An error carries the id of its transaction as `span.id`, which is not its own. */
function ownId({ kind, document }: Event): string | undefined {
  if (kind === 'error') return undefined;
  return kind === 'transaction' ? document.transaction?.id : document.span?.id;
}

function parentsOf(events: Event[]): Map<Event, Event | undefined> {
  const byId = new Map(events.filter(ownId).map((event) => [ownId(event), event]));
  // An inferred span is sent after its children, and so it names them.
  const adopters = new Map(events.flatMap((event) => event.document.child?.id.map((id) => [id, event] as const) ?? []));
  return new Map(
    events.map((event) => {
      const { parent, transaction } = event.document;
      const owner = event.kind === 'transaction' ? undefined : byId.get(transaction?.id);
      return [event, adopters.get(ownId(event) ?? '') ?? byId.get(parent?.id) ?? owner];
    }),
  );
}

/** Agents differ on whether a compressed span counts as one, so the larger figure is taken as having arrived. */
function missingSpans({ document: { transaction } }: Event, events: Event[]): number {
  const spans = events.filter(({ kind, document }) => kind === 'span' && document.transaction?.id === transaction?.id);
  const arrived = spans.reduce((sum, { document }) => sum + (document.span?.composite?.count ?? 1), 0);
  return (transaction?.span_count?.started ?? 0) - arrived;
}

export function waterfallOf({ events: all, cursor }: EventsReply): { rows: Row[]; length: number } {
  const events = all
    .filter(({ kind }) => ['transaction', 'span', 'error'].includes(kind))
    .sort((a, b) => startOf(a) - startOf(b));
  const began = Math.min(...events.map(startOf));
  const parents = parentsOf(events);
  const children = Map.groupBy(events, (event) => parents.get(event));
  const ids = new Set(events.map(ownId));
  const placed = new Set<Event>();
  const rows: Row[] = [];

  function place(event: Event, depth: number): void {
    if (placed.has(event)) return;
    placed.add(event);
    const { parent, transaction, event: facts } = event.document;
    const timing = { event, offset: startOf(event) - began, duration: (facts?.duration ?? 0) / 1000 };
    rows.push({ ...timing, kind: event.kind as Row['kind'], depth, isOrphan: Boolean(parent && !ids.has(parent.id)) });
    for (const child of children.get(event) ?? []) place(child, depth + 1);
    if (event.kind !== 'transaction') return;
    const dropped = transaction?.span_count?.dropped ?? 0;
    if (dropped > 0) rows.push({ ...timing, kind: 'dropped', depth: depth + 1, count: dropped });
    // With a further page of events, they may well be there.
    const missing = cursor ? 0 : missingSpans(event, events);
    if (missing > 0) rows.push({ ...timing, kind: 'missing', depth: depth + 1, count: missing });
  }

  // The roots, and then whatever a loop of parents has kept from them.
  for (const event of [...(children.get(undefined) ?? []), ...events]) place(event, 0);
  return { rows, length: Math.max(1, ...rows.map(({ offset, duration }) => offset + duration)) };
}
