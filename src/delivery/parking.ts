// Documents that cannot be delivered now wait in R2, as an envelope under `parked/<kind>.<envelope id>.<hash>`. Parking
// needs neither D1 nor the ledger, and parking an envelope twice leaves one item.

import {
  PARKED_KINDS,
  type ParkedItem,
  type ParkedKind,
  type ParkedListReply,
  type ParkedNow,
  REPLAYED_BY_CRON,
} from '../api/delivery.ts';
import { UNKNOWN_SERVICE } from '../api/outcomes.ts';
import { forEachConcurrently } from '../platform/concurrency.ts';
import { inTime } from '../platform/deadline.ts';
import { sha256Of } from '../platform/digest.ts';
import type { Env } from '../platform/env.ts';
import { newId } from '../platform/ids.ts';
import { log } from '../platform/log.ts';
import { cutToCharacters } from '../platform/text.ts';
import { decodeEnvelope, type Envelope, type Header, UnreadableEnvelope } from '../queue/envelope.ts';

/** R2 allows 8,192 bytes of metadata per object, and a character takes up to four. */
export const MAX_REASON_CHARACTERS = 1000;
const MAX_SERVICE_CHARACTERS = 500;
const MAX_STREAMS_CHARACTERS = 500;

const MAX_PAGE_ITEMS = 1000;
/** R2 may end a page after any number of objects, so a listing reads up to this many pages before it gives a cursor. */
const MAX_LISTED_PAGES = 40;
/** The status is read often, so it counts no more than this many parked items of each kind. */
const MAX_SURVEYED_ITEMS = 100;
/** The status reads the queues' backlogs on the last of its six connections. */
const MAX_LISTINGS_AT_ONCE = 5;
const HASH_LENGTH = 12;

const PREFIX = 'parked/';

/** Matches what differs between two reasons of one cause: a quoted value, an id, a position, a date or a duration. */
const PARTICULARS = /Preview of field's value.*|'[^']*'|"[^"]*"|(?<!^HTTP |^status |\w)\d[\w.:-]*/gs;

function itemOf({ key, size, uploaded, customMetadata = {} }: R2Object): ParkedItem {
  const id = key.slice(PREFIX.length);
  const kind = id.split('.')[0] as ParkedKind;
  const { service = UNKNOWN_SERVICE, documents = 0, reason = '', streams } = customMetadata;
  return {
    id,
    kind,
    service,
    documents: Number(documents),
    bytes: size,
    reason,
    cause: sha256Of(`${kind} ${reason.replace(PARTICULARS, '')}`).slice(0, HASH_LENGTH),
    failing_streams: streams,
    parked_at: uploaded.toISOString(),
  };
}

export interface Parking {
  kind: ParkedKind;
  bytes: Uint8Array;
  reason: string;
  header?: Header;
  /** These streams did not take the documents while the rest of the cluster was answering. */
  streams?: string[];
  /** The message's id is part of the R2 key, so that a replay's delete cannot remove a copy that was parked again. */
  messageId?: string;
}

/** Holds a batch's R2 puts by key. A batch may have copies of an envelope, and R2 takes one write a second to a key. */
export type Puts = Map<string, Promise<void>>;

async function put(env: Env, key: string, bytes: Uint8Array, customMetadata: Record<string, string>): Promise<void> {
  try {
    await inTime(env.BUCKET.put(key, bytes, { customMetadata }), 'parking');
  } catch (error) {
    // A failed R2 put may still have landed, or have met the limit of one write a second because another batch stored
    // the same object.
    if (!(await inTime(env.BUCKET.head(key), 'parking').catch(() => null))) throw error;
  }
}

/** Returns the id of the parked item. */
export async function park(env: Env, parking: Parking, puts: Puts = new Map()): Promise<string> {
  const { kind, bytes, reason, header, streams, messageId } = parking;
  const { id = newId(), service = UNKNOWN_SERVICE, documents = 0 } = header ?? {};
  const hash = messageId ? sha256Of(messageId + sha256Of(bytes)) : sha256Of(bytes);
  const key = `${PREFIX}${kind}.${id}.${hash.slice(0, HASH_LENGTH)}`;
  const customMetadata = {
    service: cutToCharacters(service, MAX_SERVICE_CHARACTERS),
    documents: String(documents),
    reason: cutToCharacters(reason, MAX_REASON_CHARACTERS),
    ...(streams && { streams: cutToCharacters(streams.toSorted().join(), MAX_STREAMS_CHARACTERS) }),
  };
  if (!puts.has(key)) puts.set(key, put(env, key, bytes, customMetadata));
  await puts.get(key);
  // The reason stays out of the log, because a mapping error quotes the document.
  log.warn('parked', { kind, service, documents });
  return key.slice(PREFIX.length);
}

/** The id of an item's replay follows from the item's id, so that the ledger counts a repeated replay once. */
export function idOfReplay(itemId: string): string {
  const [, envelopeId = '', hash] = itemId.split('.');
  return `${envelopeId.split('-')[0]}-${hash}`;
}

/** Lists parked items by kind, and oldest first within each kind. */
export async function listParked(env: Env, limit: number, kind?: ParkedKind, after?: string): Promise<ParkedListReply> {
  const prefix = kind ? `${PREFIX}${kind}.` : PREFIX;
  const parked: ParkedItem[] = [];
  let from: R2ListOptions = { startAfter: after && PREFIX + after };
  for (let pages = 0; pages < MAX_LISTED_PAGES && parked.length < limit; pages++) {
    const wanted = Math.min(limit - parked.length, MAX_PAGE_ITEMS);
    const listing = env.BUCKET.list({ prefix, limit: wanted, include: ['customMetadata'], ...from });
    const page = await inTime(listing, 'listing the parked items');
    parked.push(...page.objects.map(itemOf));
    if (!page.truncated) return { parked };
    from = { cursor: page.cursor };
  }
  return { parked, cursor: parked.at(-1)?.id ?? after };
}

/** Call this before listing each kind of parked item: a listing is R2's dearest operation, and mostly finds nothing. */
export const isAnythingParked = async (env: Env): Promise<boolean> => (await listParked(env, 1)).parked.length > 0;

/** Counts the first page of each kind of parked item, and finds the oldest item of each kind, oldest first. */
export async function surveyParked(env: Env): Promise<{ now: ParkedNow; oldest: ParkedItem[] }> {
  const kinds = (await isAnythingParked(env)) ? PARKED_KINDS : [];
  const pages: ParkedListReply[] = [];
  await forEachConcurrently(kinds, MAX_LISTINGS_AT_ONCE, async (kind) => {
    pages.push(await listParked(env, MAX_SURVEYED_ITEMS, kind));
  });
  const items = pages.flatMap(({ parked }) => parked);
  const now = {
    items: items.length,
    documents: items.reduce((sum, { documents }) => sum + documents, 0),
    needing_a_person: items.filter(({ kind }) => !REPLAYED_BY_CRON.includes(kind)).length,
    has_more: pages.some(({ cursor }) => cursor !== undefined),
  };
  const firsts = pages.flatMap(({ parked }) => parked[0] ?? []);
  return { now, oldest: firsts.sort((a, b) => a.parked_at.localeCompare(b.parked_at)) };
}

export interface Parked {
  item: ParkedItem;
  bytes: Uint8Array;
}

export async function readParked(env: Env, id: string): Promise<Parked | undefined> {
  if (!/^[\w.-]{1,200}$/.test(id)) return undefined;
  const read = env.BUCKET.get(PREFIX + id).then(async (object) =>
    object ? { item: itemOf(object), bytes: await object.bytes() } : undefined,
  );
  return inTime(read, 'reading a parked item');
}

/**
 * Returns `undefined` for an item that was parked as unreadable, or that a later release parked in a format of its own.
 */
export function envelopeIn({ item, bytes }: Parked): Envelope | undefined {
  if (item.kind === 'unreadable') return undefined;
  try {
    return decodeEnvelope(bytes);
  } catch (error) {
    if (error instanceof UnreadableEnvelope) return undefined;
    throw error;
  }
}

/** Removes up to 1,000 parked items, which is the most that R2 deletes in one call. */
export const removeParked = (env: Env, ids: string[]): Promise<void> =>
  inTime(env.BUCKET.delete(ids.map((id) => PREFIX + id)), 'removing parked items');
