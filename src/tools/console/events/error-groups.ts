import type { EventsReply, StoredEvent } from '../../../api/delivery.ts';
import { PAGE_SIZE } from '../limits.ts';

/** An error group holds the errors of one service that share a grouping key, newest first. */
type Group = [StoredEvent, ...StoredEvent[]];

interface GroupPage {
  groups: Group[];
  next?: string;
}

/** The key includes the service, as in Kibana, because errors of two services can have the same grouping key. */
const keyOf = ({ id, document: { service, error } }: StoredEvent): string =>
  error?.grouping_key ? JSON.stringify([service?.name, error.grouping_key]) : id;

/**
 * Splits the errors page's cursor into the server's cursor and the number of error groups already shown from its reply.
 */
export function splitCursor(cursor = ''): { fromServer?: string; shown: number } {
  const [fromServer, shown] = cursor.split('_');
  return { fromServer: fromServer || undefined, shown: Number(shown) || 0 };
}

/** Returns one page of the groups of a reply's errors. The group with the newest error comes first. */
export function errorGroups(reply: EventsReply, cursor?: string): GroupPage {
  const { fromServer = '', shown } = splitCursor(cursor);
  const groups = [...Map.groupBy<string, StoredEvent>(reply.events, keyOf).values()] as Group[];
  const end = shown + PAGE_SIZE;
  return { groups: groups.slice(shown, end), next: end < groups.length ? `${fromServer}_${end}` : reply.cursor };
}
