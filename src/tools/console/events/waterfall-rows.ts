// This module orders a trace's events as rows, parents first. Each event gets one row, even if its ids are wrong.
import type { EventsReply } from '../../../api/delivery.ts';

type Event = EventsReply['events'][number];

export interface Row {
  /** A waterfall row of kind `dropped` or `missing` stands for the unstored spans of the transaction in `event`. */
  kind: 'transaction' | 'span' | 'error' | 'log' | 'dropped' | 'missing';
  event: Event;
  depth: number;
  /** `offset` counts from the start of the trace. Both it and `duration` are in microseconds. */
  offset: number;
  duration: number;
  /** `count` is the number of unstored spans that a `dropped` or `missing` row of the waterfall stands for. */
  count?: number;
  /** This is true if the event names a parent that is not among the trace's events. */
  isOrphan?: boolean;
  /** `descendants` counts the waterfall rows in this row's subtree, which follow it directly. */
  descendants?: number;
}

const startOf = ({ document }: Event): number => document.timestamp?.us ?? Date.parse(document['@timestamp']) * 1000;

/** Returns the id by which children name an event. An error or a log has none: its `span.id` is that of its parent. */
function ownId({ kind, document }: Event): string | undefined {
  if (kind === 'error' || kind === 'log') return undefined;
  return kind === 'transaction' ? document.transaction?.id : document.span?.id;
}

function parentsOf(events: Event[]): Map<Event, Event | undefined> {
  const byId = new Map(events.filter(ownId).map((event) => [ownId(event), event]));
  // An inferred span is sent after its children, so it lists them in `child.id` and they do not name it as parent.
  const adopters = new Map(events.flatMap((event) => event.document.child?.id.map((id) => [id, event] as const) ?? []));
  return new Map(
    events.map((event) => {
      const { parent, span, transaction } = event.document;
      const parentId = parent?.id ?? (event.kind === 'log' ? span?.id : undefined);
      const owner = event.kind === 'transaction' ? undefined : byId.get(transaction?.id);
      return [event, adopters.get(ownId(event) ?? '') ?? byId.get(parentId) ?? owner];
    }),
  );
}

/** Agents differ on whether a compressed span counts as one started span, so all of its parts count as stored. */
function missingSpans({ document: { transaction } }: Event, events: Event[]): number {
  const spans = events.filter(({ kind, document }) => kind === 'span' && document.transaction?.id === transaction?.id);
  const arrived = spans.reduce((sum, { document }) => sum + (document.span?.composite?.count ?? 1), 0);
  return (transaction?.span_count?.started ?? 0) - arrived;
}

export function waterfallOf({ events: all, cursor }: EventsReply): { rows: Row[]; length: number } {
  const events = all
    .filter(({ kind }) => ['transaction', 'span', 'error', 'log'].includes(kind))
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
    const row: Row = {
      ...timing,
      kind: event.kind as Row['kind'],
      depth,
      isOrphan: Boolean(parent && !ids.has(parent.id)),
    };
    const rowsSoFar = rows.push(row);
    for (const child of children.get(event) ?? []) place(child, depth + 1);
    const isTransaction = event.kind === 'transaction';
    const dropped = isTransaction ? (transaction?.span_count?.dropped ?? 0) : 0;
    if (dropped > 0) rows.push({ ...timing, kind: 'dropped', depth: depth + 1, count: dropped });
    // No span is reported as missing if the reply has a further page, because the span may be on that page.
    const missing = cursor || !isTransaction ? 0 : missingSpans(event, events);
    if (missing > 0) rows.push({ ...timing, kind: 'missing', depth: depth + 1, count: missing });
    row.descendants = rows.length - rowsSoFar;
  }

  // A trace's roots are placed first. Then every event is tried, to include those whose parents form a loop.
  for (const event of [...(children.get(undefined) ?? []), ...events]) place(event, 0);
  return { rows, length: Math.max(1, ...rows.map(({ offset, duration }) => offset + duration)) };
}

/** Leaves out the subtree below each row that is folded. */
export function unfoldedRows(rows: Row[], isFolded: (row: Row) => boolean): Row[] {
  let hiddenUntil = -1;
  return rows.filter((row, position) => {
    if (position <= hiddenUntil) return false;
    if (isFolded(row)) hiddenUntil = position + (row.descendants ?? 0);
    return true;
  });
}
