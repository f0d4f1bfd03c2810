// This module searches the streams of this deployment's namespace. A search is bounded in time, calls and bytes.
import type { EventsReply } from '../../api/delivery.ts';
import type { ApmDocument } from '../../api/document.ts';
import type { FoundEvent } from '../../api/events.ts';
import { type ClusterClient, type ClusterError, describeError } from '../../cluster/client.ts';
import { type Family, streamName, streamPattern } from '../../cluster/families.ts';
import { DAY, MIB, SECOND } from '../../platform/units.ts';
import { kindOf } from '../sink.ts';
import { clausesOf, familiesOf, hasWords } from './cluster-query.ts';
import { type EventQuery, type EventSearch, MAX_PAGE_BYTES, SearchError, wrongCursor } from './query.ts';

/**
 * The cluster is told to stop a search after this time, and no further request is then made for the page of results.
 */
const SEARCH_TIME_MS = 10 * SECOND;
/** A page of search results is fetched in parts of about this size, because 1,000 large documents would fill memory. */
const PART_BYTES = 2 * MIB;
const FIRST_PART_HITS = 51;
const MAX_PART_HITS = 250;
const MAX_PARTS = 20;
const MAX_OLDER_MATCHES = 1000;
/** By default a cluster refuses a search whose `from` and `size` add up to more than this. */
const MAX_RESULT_WINDOW = 10_000;
/** Elastic's templates map `trace.id` only once a document has it, and an index without it holds no trace. */
const HOLDS_NO_TRACE = /no mapping found for `trace\.id`/;

interface Hit {
  _id: string;
  _index: string;
  _source: ApmDocument;
  sort: [time: number];
}

interface SearchReply {
  timed_out?: boolean;
  _shards?: { failures?: { reason: ClusterError }[] };
  hits?: { hits?: Hit[] };
}

/** A paged search resumes with the hits at or before the time `until`, and leaves out the first `skip` of them. */
interface Position {
  until?: number;
  skip: number;
}

function positionOf(cursor: string | undefined): Position {
  if (!cursor) return { skip: 0 };
  const [, until, skip] = /^(\d{1,15})\.(\d{1,4})$/.exec(cursor) ?? [];
  if (!until) throw wrongCursor();
  return { until: Number(until), skip: Number(skip) };
}

/**
 * Returns where a paged search resumes after a hit. If results are collapsed to one hit for each trace, the time bound
 * must not move, because a trace's older events would then list the trace again.
 */
function positionAfter({ until, skip }: Position, { sort: [time] }: Hit, { onePerTrace }: EventQuery): Position {
  return until === time || (onePerTrace && until !== undefined) ? { until, skip: skip + 1 } : { until: time, skip: 1 };
}

/** Puts back `event.duration`, which ingest replaces with microseconds, so that callers read both sinks alike. */
function eventOf({ _id: id, _index: index, _source: document }: Hit): FoundEvent {
  const { transaction, span } = document as Partial<Record<'transaction' | 'span', { duration?: { us?: number } }>>;
  const microseconds = (span?.duration ?? transaction?.duration)?.us;
  if (microseconds !== undefined) document.event = { duration: microseconds * 1000, ...document.event };
  return { id, index, kind: kindOf(document), document };
}

const bytesOf = (document: ApmDocument): number => Buffer.byteLength(JSON.stringify(document));

function whyIncomplete({ timed_out: timedOut, _shards: shards }: SearchReply): string | undefined {
  if (timedOut) return `The cluster stopped the search after ${SEARCH_TIME_MS / SECOND} s. Search a shorter time.`;
  const failure = shards?.failures?.map(({ reason }) => describeError(reason)).find((why) => !HOLDS_NO_TRACE.test(why));
  return failure && `Some of the cluster's shards failed: ${failure}`;
}

const lacksRead = (problem: string): SearchError =>
  new SearchError(
    'sink',
    `the cluster's credentials may not search. Grant them the index privilege \`read\` on traces-apm*, ` +
      `logs-apm* and metrics-apm*. The cluster said: ${problem}`,
  );

export function clusterSearch(client: ClusterClient, namespace: string): EventSearch {
  const checkedFamilies = new Set<Family>();

  /**
   * A wildcard search silently skips data streams that it may not read, so access is checked by searching them by name.
   */
  async function requireRead(families: Family[]): Promise<void> {
    const unchecked = families.filter((family) => !checkedFamilies.has(family) && checkedFamilies.add(family));
    if (!unchecked.length) return;
    const streams = unchecked.map((family) => streamName(family, namespace)).join();
    const reply = await client('POST', `/${streams}/_search`, { body: { size: 0, query: { match_none: {} } } });
    if (reply.status === 403) throw lacksRead(reply.problem);
  }

  async function fetchPart(query: EventQuery, since: number, from: Position, size: number): Promise<SearchReply> {
    const streams = familiesOf(query.kinds).map((family) => streamPattern(family, namespace));
    const inTime = { range: { '@timestamp': { gte: since, lte: from.until, format: 'epoch_millis' } } };
    const reply = await client('POST', `/${streams.join()}/_search`, {
      // A fixed preference reads the same copy of each shard every time, which keeps events of one time in one order.
      query: { ignore_unavailable: 'true', allow_no_indices: 'true', preference: 'apm-edge' },
      body: {
        query: { bool: { filter: [inTime, ...clausesOf(query)] } },
        sort: [{ '@timestamp': { order: 'desc', unmapped_type: 'date' } }],
        collapse: query.onePerTrace ? { field: 'trace.id' } : undefined,
        from: from.skip,
        size,
        track_total_hits: false,
        timeout: `${SEARCH_TIME_MS}ms`,
      },
    });
    if (reply.ok || HOLDS_NO_TRACE.test(reply.problem)) return reply.body ?? {};
    if (reply.status === 403) throw lacksRead(reply.problem);
    const advice = reply.timedOut ? '. Search a shorter time with `since`' : '';
    throw new SearchError('sink', `the search failed: ${reply.problem}${advice}`);
  }

  /**
   * A trace's one hit may only resemble the search words, while an older event of that trace really has them. This
   * function searches such traces event by event.
   */
  async function olderMatches(query: EventQuery, hits: Hit[], endsAt: number): Promise<EventsReply> {
    const inexact = query.onePerTrace ? hits.filter((hit) => !hasWords(hit._source, query.words)) : [];
    const traceIds = inexact.flatMap((hit) => hit._source.trace?.id ?? []);
    if (!traceIds.length) return { events: [] };
    const inFull = { ...query, traceIds, onePerTrace: false, limit: MAX_OLDER_MATCHES };
    const { events, cursor, incomplete } = await fetchPage(inFull, { skip: 0 }, endsAt);
    return { events, incomplete: incomplete ?? (cursor && 'Too many events resemble these words. Narrow the search.') };
  }

  async function fetchPage(query: EventQuery, start: Position, endsAt: number): Promise<EventsReply> {
    const { since = Date.now() - DAY, limit, words } = query;
    const page: EventsReply = { events: [] };
    const read = { hits: 0, bytes: 0, keptBytes: 0 };
    let position = start;
    const unfinished = (): EventsReply => ({ ...page, cursor: `${position.until}.${position.skip}` });
    for (let parts = 1; ; parts++) {
      const fitting = read.hits ? Math.ceil((PART_BYTES * read.hits) / read.bytes) : FIRST_PART_HITS;
      // Fetching one hit over the limit shows whether there is a next page. A search for words fetches more, because
      // the Worker checks each hit for the words and may discard any number of them.
      const wanted = words?.length ? MAX_PART_HITS : limit + 1 - page.events.length;
      const size = Math.min(wanted, fitting, MAX_PART_HITS, MAX_RESULT_WINDOW - 1 - position.skip);
      if (size < 1) return { ...page, incomplete: 'The cluster lists no further. Narrow the search.' };
      const reply = await fetchPart(query, since, position, size);
      const hits = reply.hits?.hits ?? [];
      const older = await olderMatches(query, hits, endsAt);
      page.incomplete ??= whyIncomplete(reply) ?? older.incomplete;
      for (const hit of hits) {
        const match = hasWords(hit._source, words)
          ? eventOf(hit)
          : older.events.find(({ document }) => document.trace?.id === hit._source.trace?.id);
        if (match && (page.events.length === limit || read.keptBytes >= MAX_PAGE_BYTES)) return unfinished();
        read.hits++;
        read.bytes += bytesOf(hit._source);
        position = positionAfter(position, hit, query);
        if (!match) continue;
        read.keptBytes += bytesOf(match.document);
        page.events.push(match);
      }
      if (hits.length < size) return page;
      if (parts === MAX_PARTS || Date.now() > endsAt) return unfinished();
    }
  }

  return async (query) => {
    if (query.after !== undefined)
      throw new SearchError('query', 'the query parameter after works only on the preview store. Use since');
    const start = positionOf(query.cursor);
    const endsAt = Date.now() + SEARCH_TIME_MS;
    const [, page] = await Promise.all([requireRead(familiesOf(query.kinds)), fetchPage(query, start, endsAt)]);
    return page;
  };
}
