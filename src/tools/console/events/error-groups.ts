import type { EventsReply, StoredEvent } from '../../../api/delivery.ts';
import { PAGE_SIZE } from '../limits.ts';

/** Events that share a row of the list, newest first. */
export type Group = [StoredEvent, ...StoredEvent[]];

export interface GroupPage {
  groups: Group[];
  /** The cursor of the next page. */
  next?: string;
}

/** Kibana groups within a service too, since two services' errors can have one key. */
const keyOf = ({ id, document: { service, error } }: StoredEvent): string =>
  error?.grouping_key ? JSON.stringify([service?.name, error.grouping_key]) : id;

/** A cursor of the errors page is the server's own, and then how many groups of that reply are already shown. */
export function splitCursor(cursor = ''): { fromServer?: string; shown: number } {
  const [fromServer, shown] = cursor.split('_');
  return { fromServer: fromServer || undefined, shown: Number(shown) || 0 };
}

/** The groups of one reply's errors, the one with the newest error first. */
export function errorGroups(reply: EventsReply, cursor?: string): GroupPage {
  const { fromServer = '', shown } = splitCursor(cursor);
  const groups = [...Map.groupBy<string, StoredEvent>(reply.events, keyOf).values()] as Group[];
  const end = shown + PAGE_SIZE;
  return { groups: groups.slice(shown, end), next: end < groups.length ? `${fromServer}_${end}` : reply.cursor };
}
