// An envelope's documents one by one, for when its compressed body cannot simply be passed on.
import { gunzipSync } from 'node:zlib';
import { compress, type Envelope } from './envelope.ts';

export interface BulkItem {
  index: string;
  id: string;
  /** JSON, on one line. */
  source: string;
  dynamicTemplates?: Record<string, string>;
}

/** Everything up to the id, which is the same for all documents of one index. */
export const actionStart = (index: string): string => `{"create":{"_index":${JSON.stringify(index)},"_id":`;

export function bulkText(items: BulkItem[]): string {
  let text = '';
  for (const { index, id, source, dynamicTemplates } of items) {
    const templates = dynamicTemplates ? `,"dynamic_templates":${JSON.stringify(dynamicTemplates)}` : '';
    text += `${actionStart(index)}${JSON.stringify(id)}${templates}}}\n${source}\n`;
  }
  return text;
}

export function itemsOf({ body }: Envelope): BulkItem[] {
  const lines = body.length ? gunzipSync(body).toString().split('\n') : [];
  const items: BulkItem[] = [];
  for (let at = 0; at + 1 < lines.length; at += 2) {
    const { create } = JSON.parse(lines[at] ?? '') as { create: { _index: string; _id: string } };
    items.push({ index: create._index, id: create._id, source: lines[at + 1] ?? '' });
  }
  return items;
}

/** The streams that an envelope's documents go to. It reads one action line for each run of documents of a stream. */
export function streamsOf({ body }: Envelope): string[] {
  const text = body.length ? gunzipSync(body).toString() : '';
  const lineAfter = (at: number): number => text.indexOf('\n', at) + 1 || text.length;
  const streams = new Set<string>();
  let lastStart: string | undefined;
  for (let at = 0; at < text.length; at = lineAfter(lineAfter(at))) {
    if (lastStart && text.startsWith(lastStart, at)) continue;
    const { create } = JSON.parse(text.slice(at, lineAfter(at))) as { create: { _index: string } };
    streams.add(create._index);
    lastStart = actionStart(create._index);
  }
  return [...streams];
}

/** The envelope with these documents in place of its own. */
export function withItems(envelope: Envelope, items: BulkItem[]): Envelope {
  const text = Buffer.from(bulkText(items));
  return {
    ...envelope,
    header: { ...envelope.header, documents: items.length, textBytes: text.length },
    body: items.length ? compress(text) : new Uint8Array(),
  };
}
