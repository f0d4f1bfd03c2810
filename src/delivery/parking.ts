// Documents that cannot be delivered now are parked: they wait in R2, in the format of a queue message, under
// `parked/<kind>.<envelope id>.<hash>`. Parking needs neither D1 nor a Durable Object, and parking the same message
// twice leaves one R2 object.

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
/** The delivery status is read often, so it counts at most this many of each kind of item parked in R2. */
const MAX_SURVEYED_ITEMS = 100;
/** A Worker has six connections, and a status request needs one of them to read the queues' backlogs. */
const MAX_LISTINGS_AT_ONCE = 5;
const HASH_LENGTH = 12;

const PREFIX = 'parked/';

/** Matches what varies in error messages with one cause: a quoted value, an id, a position, a date or a duration. */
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
  /** These data streams did not accept the parked documents, although the rest of the cluster was answering. */
  streams?: string[];
  /**
   * The queue message's id goes into the R2 key, so that a replay, which deletes the object that it queued, cannot
   * delete a copy that failed and was parked in R2 again.
   */
  messageId?: string;
}

/** Holds a queue batch's R2 puts by key. A batch may repeat a message, and R2 takes one write a second to a key. */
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

/** Stores undelivered documents in R2, and returns the id of the new item. */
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
  // The reason for parking the documents is not logged, because a mapping error quotes the document.
  log.warn('parked', { kind, service, documents });
  return key.slice(PREFIX.length);
}

/** An item parked in R2 is always queued again under the same id, so that a repeated replay counts its events once. */
export function idOfReplay(itemId: string): string {
  const [, envelopeId = '', hash] = itemId.split('.');
  return `${envelopeId.split('-')[0]}-${hash}`;
}

/** Lists the items parked in R2 by kind, and oldest first within each kind. */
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

/** Call this before listing each kind of item parked in R2, as a listing is costly and mostly finds nothing. */
export const isAnythingParked = async (env: Env): Promise<boolean> => (await listParked(env, 1)).parked.length > 0;

/** Counts the first page of each kind of item parked in R2, and finds the oldest of each kind, oldest first. */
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
 * Decodes an item parked in R2. Returns `undefined` if it was parked as unreadable, or by a later release in a format
 * that this one cannot read.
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
