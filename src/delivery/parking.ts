// What cannot be delivered now waits in R2, as an envelope under `parked/<kind>.<envelope id>.<hash>`. Parking needs
// neither D1 nor the ledger, and parking the same bytes twice leaves one item.
import { sha256Of } from '../digest.ts';
import type { Env } from '../env.ts';
import { newId } from '../ids.ts';
import { log } from '../log.ts';
import { UNKNOWN_SERVICE } from '../outcomes.ts';
import type { Header } from '../queue/envelope.ts';
import { cutToCharacters } from '../text.ts';
import { PARKED_KINDS, type ParkedItem, type ParkedKind, type ParkedListReply } from './api-types.ts';

/** R2 allows 8,192 bytes of metadata per object. */
export const MAX_PARKED_REASON_CHARACTERS = 1000;

const PREFIX = 'parked/';

function itemOf({ key, size, uploaded, customMetadata = {} }: R2Object): ParkedItem {
  const id = key.slice(PREFIX.length);
  return {
    id,
    kind: id.split('.')[0] as ParkedKind,
    service: customMetadata.service ?? UNKNOWN_SERVICE,
    documents: Number(customMetadata.documents ?? 0),
    bytes: size,
    reason: customMetadata.reason ?? '',
    parked_at: uploaded.toISOString(),
  };
}

export async function park(
  env: Env,
  kind: ParkedKind,
  bytes: Uint8Array,
  reason: string,
  header?: Header,
): Promise<void> {
  const { id = newId(), service = UNKNOWN_SERVICE, documents = 0 } = header ?? {};
  const hash = sha256Of(bytes).slice(0, 12);
  const customMetadata = {
    service,
    documents: String(documents),
    reason: cutToCharacters(reason, MAX_PARKED_REASON_CHARACTERS),
  };
  await env.BUCKET.put(`${PREFIX}${kind}.${id}.${hash}`, bytes, { customMetadata });
  // The reason stays out of the log, because a mapping error quotes the document.
  log.warn('parked', { kind, service, documents });
}

/** Oldest first within each kind. */
export async function listParked(
  env: Env,
  limit: number,
  kind?: ParkedKind,
  cursor?: string,
): Promise<ParkedListReply> {
  const prefix = kind ? `${PREFIX}${kind}.` : PREFIX;
  const page = await env.BUCKET.list({
    prefix,
    limit,
    startAfter: cursor && PREFIX + cursor,
    include: ['customMetadata'],
  });
  const parked = page.objects.map(itemOf);
  return { parked, cursor: page.truncated ? (parked.at(-1)?.id ?? cursor) : undefined };
}

export async function oldestParked(env: Env): Promise<ParkedItem | undefined> {
  // Listing is R2's dearest operation, and nearly always there is nothing.
  if (!(await listParked(env, 1)).parked.length) return undefined;
  const firsts = await Promise.all(PARKED_KINDS.map((kind) => listParked(env, 1, kind)));
  return firsts.flatMap(({ parked }) => parked).sort((a, b) => a.parked_at.localeCompare(b.parked_at))[0];
}

export interface Parked {
  item: ParkedItem;
  bytes: Uint8Array;
}

export async function readParked(env: Env, id: string): Promise<Parked | undefined> {
  const object = /^[\w.-]{1,200}$/.test(id) ? await env.BUCKET.get(PREFIX + id) : null;
  return object ? { item: itemOf(object), bytes: await object.bytes() } : undefined;
}

export const removeParked = (env: Env, id: string): Promise<void> => env.BUCKET.delete(PREFIX + id);
