import { Hono } from 'hono';
import {
  PARKED_KINDS,
  type ParkedDetailReply,
  type ParkedListReply,
  type ReplayReply,
  type StoredEvent,
} from '../../api/delivery.ts';
import { envelopeIn, listParked, type Parked, readParked } from '../../delivery/parking.ts';
import { asReplayed, discard, MAX_REPLAYED_AT_ONCE, replayItems, replayOne } from '../../delivery/replay.ts';
import { MAX_MESSAGE_BYTES } from '../../platform/limits.ts';
import { itemsOf } from '../../queue/bulk-items.ts';
import { UnreadableEnvelope } from '../../queue/envelope.ts';
import type { AppContext, AppEnv } from '../context.ts';
import { choiceQuery, countQuery } from '../inputs.ts';
import { HttpError } from '../replies.ts';

async function parkedOf(c: AppContext): Promise<Parked> {
  const parked = await readParked(c.env, c.req.param('id') ?? '');
  if (!parked) throw new HttpError(404, 'nothing is parked under that id; it may have been replayed');
  return parked;
}

const pageAsked = (c: AppContext, limit: number): Promise<ParkedListReply> =>
  listParked(c.env, limit, choiceQuery(c, 'kind', PARKED_KINDS), c.req.query('cursor') || undefined);

/**
 * Returns the first documents of an undelivered queue message in R2, or `undefined` if the message is not in apm-edge's
 * format or its body does not inflate.
 */
function eventsIn(parked: Parked, limit: number): StoredEvent[] | undefined {
  const envelope = envelopeIn(parked);
  try {
    const items = envelope && itemsOf(envelope).slice(0, limit);
    return items?.map(({ id, index, source }) => ({ id, index, document: JSON.parse(source) }));
  } catch {
    return undefined;
  }
}

function detailOf(parked: Parked, limit: number): ParkedDetailReply {
  const { item, bytes } = parked;
  const events = eventsIn(parked, limit);
  if (events) return { ...item, events };
  return { ...item, events: [], base64: Buffer.from(bytes.subarray(0, MAX_MESSAGE_BYTES)).toString('base64') };
}

export const parkedRoutes = new Hono<AppEnv>()
  .get('/admin/parked', async (c) => c.json(await pageAsked(c, countQuery(c, 'limit', 100, 1000))))
  .post('/admin/parked/replay', async (c) => {
    const { parked, cursor } = await pageAsked(c, MAX_REPLAYED_AT_ONCE);
    const cause = c.req.query('cause');
    const chosen = parked.filter((item) => !cause || item.cause === cause);
    return c.json({ ...(await replayItems(c.env, chosen)), cursor } satisfies ReplayReply);
  })
  .get('/admin/parked/:id', async (c) => c.json(detailOf(await parkedOf(c), countQuery(c, 'limit', 100, 100_000))))
  .post('/admin/parked/:id/replay', async (c) => {
    const parked = await parkedOf(c);
    try {
      await replayOne(c.env, parked, asReplayed(parked));
    } catch (error) {
      throw error instanceof UnreadableEnvelope ? new HttpError(409, `cannot replay: ${error.message}`) : error;
    }
    return c.json({ items: 1, documents: parked.item.documents } satisfies ReplayReply);
  })
  .delete('/admin/parked/:id', async (c) => {
    const parked = await parkedOf(c);
    await discard(c.env, parked);
    return c.json({ discarded: parked.item });
  });
