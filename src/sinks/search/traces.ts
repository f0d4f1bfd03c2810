import type { FoundEvent, TraceSummary, TracesReply } from '../../api/events.ts';
import type { EventQuery, EventSearch } from './query.ts';

/** A page of listed traces is summarised from at most this many of the traces' transactions. */
const MAX_TRANSACTIONS = 1000;

const traceIdOf = ({ document }: FoundEvent): string => document.trace?.id ?? '';

const rootsAndEarliestFirst = ({ document: a }: FoundEvent, { document: b }: FoundEvent): number =>
  Number(Boolean(a.parent)) - Number(Boolean(b.parent)) || Date.parse(a['@timestamp']) - Date.parse(b['@timestamp']);

/** Lists each trace that has an event which matches the query, once, however many services the trace crosses. */
export async function findTraces(search: EventSearch, query: EventQuery): Promise<TracesReply> {
  const { events: matches, cursor, incomplete } = await search({ ...query, onePerTrace: true });
  if (!matches.length) return { traces: [], cursor, incomplete };
  const ofTheseTraces = { traceIds: matches.map(traceIdOf), since: query.since };
  const oneOfEach = { ...ofTheseTraces, onePerTrace: true, limit: query.limit };
  const [transactions, failures] = await Promise.all([
    search({ ...ofTheseTraces, kinds: ['transaction'], limit: MAX_TRANSACTIONS }),
    search({ ...oneOfEach, kinds: ['transaction', 'span'], outcome: 'failure' }),
  ]);
  // A root is the oldest transaction of its trace, so it is the first to be missing from a page that is full.
  const roots = transactions.cursor
    ? await search({ ...oneOfEach, kinds: ['transaction'], onlyRoots: true })
    : { events: [] };
  const byTrace = Map.groupBy([...transactions.events, ...roots.events].sort(rootsAndEarliestFirst), traceIdOf);
  const failed = new Set(failures.events.map(traceIdOf));
  const traces = matches.map((match): TraceSummary => {
    const id = traceIdOf(match);
    const known = [...(byTrace.get(id) ?? []), match];
    const services = new Set(known.flatMap(({ document }) => document.service?.name ?? []));
    return { id, head: known[0] ?? match, services: [...services], failed: failed.has(id) };
  });
  return { traces, cursor, incomplete };
}
