// This module lists the indices behind a data stream or an alias, with the time when each was created.
import { LRUCache } from 'lru-cache';
import type { ClusterClient, ClusterReply } from '../cluster/client.ts';

/** The data stream names in one URL are limited, because Elasticsearch accepts only 4,096 bytes in a request line. */
const MAX_NAMES_CHARACTERS = 3000;
/**
 * If the credentials may not read indices' creation dates, this many of a data stream's newest indices are taken to
 * have been created when the Worker first saw them.
 */
const RECENT_WITHOUT_DATE = 2;

export interface BackingIndex {
  name: string;
  /** An index's creation time may be a guess, which is never earlier than the true time. */
  createdAt: number;
}

interface Resolved {
  aliases?: { name: string; indices?: string[] }[];
  data_streams?: { name: string; backing_indices?: string[] }[];
}

type IndexSettings = Record<string, { settings?: { index?: { creation_date?: string } } } | undefined>;

const creationDates = new LRUCache<string, number>({ max: 10_000 });

/** Returns true if a retry would fail too, because the credentials lack a privilege or the cluster lacks the API. */
export const isLastingRefusal = ({ status }: ClusterReply): boolean => [400, 403, 404, 405, 410, 501].includes(status);

const generationOf = (index: string): number => Number(/\d+$/.exec(index)?.[0] ?? 0);

/** Each stream's name gets a wildcard, so that a stream that does not exist yet causes no error. */
function patternLists(streams: string[]): string[] {
  const lists: string[] = [];
  for (const stream of streams) {
    const pattern = `${encodeURIComponent(stream)}*`;
    const last = lists.at(-1);
    if (last && last.length + pattern.length < MAX_NAMES_CHARACTERS) lists[lists.length - 1] = `${last},${pattern}`;
    else lists.push(pattern);
  }
  return lists;
}

/**
 * Returns each stream's indices, oldest first, or else the reply that failed. The list is never cached, because a
 * rollover gives no notice.
 */
export async function backingIndicesOf(
  client: ClusterClient,
  clusterUrl: string,
  streams: string[],
): Promise<Map<string, BackingIndex[]> | ClusterReply> {
  const expansion = { expand_wildcards: 'open,hidden' };
  const names = new Map<string, string[]>();
  for (const patterns of patternLists(streams)) {
    const filter_path = 'aliases.name,aliases.indices,data_streams.name,data_streams.backing_indices';
    const reply = await client('GET', `/_resolve/index/${patterns}`, { query: { ...expansion, filter_path } });
    if (!reply.ok) return reply;
    const { aliases = [], data_streams: dataStreams = [] } = (reply.body ?? {}) as Resolved;
    for (const { name, indices = [] } of aliases) {
      names.set(
        name,
        indices.toSorted((a, b) => generationOf(a) - generationOf(b)),
      );
    }
    for (const { name, backing_indices: indices = [] } of dataStreams) names.set(name, indices);
  }

  const keyOf = (index: string): string => `${clusterUrl} ${index}`;
  const indicesOf = (stream: string): string[] => names.get(stream) ?? [];
  const hasNewIndex = (stream: string): boolean =>
    indicesOf(stream).length > 1 && !creationDates.get(keyOf(indicesOf(stream).at(-1) ?? ''));
  const undated = streams.filter(hasNewIndex);
  const dates: IndexSettings = {};
  for (const patterns of patternLists(undated)) {
    const reply = await client('GET', `/${patterns}/_settings/index.creation_date`, { query: expansion });
    if (!reply.ok && !isLastingRefusal(reply)) return reply;
    if (reply.ok) Object.assign(dates, reply.body);
  }
  for (const indices of undated.map(indicesOf)) {
    for (const [position, index] of indices.entries()) {
      const guess = position >= indices.length - RECENT_WITHOUT_DATE ? Date.now() : undefined;
      const date = Number(dates[index]?.settings?.index?.creation_date) || creationDates.get(keyOf(index)) || guess;
      creationDates.set(keyOf(index), date);
    }
  }
  const dated = (name: string): BackingIndex => ({ name, createdAt: creationDates.get(keyOf(name)) ?? 0 });
  return new Map(streams.map((stream) => [stream, indicesOf(stream).map(dated)]));
}
