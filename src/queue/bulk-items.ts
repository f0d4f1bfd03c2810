// An envelope's documents one by one, for when its compressed body cannot simply be passed on.
import { gunzipSync } from 'node:zlib';
import { KIB, MIB } from '../platform/units.ts';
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

/** Holds a slice of an envelope, or a request to the cluster that was finished. Longer texts get a buffer of their own. */
const SCRATCH_BYTES = 3 * MIB;
const MOST_BYTES_PER_CHARACTER = 3;
const LINE_FEED = 10;
let scratch: Buffer = Buffer.alloc(0);

/** A document's two lines, without their line feeds. */
export interface BulkLines {
  action: string;
  source: string;
}

interface Compressed {
  body: Uint8Array;
  textBytes: number;
}

/** Joining any of the lines first would copy them, and allocating for each call costs more than encoding does. */
export function compressLines(documents: BulkLines[]): Compressed {
  if (!scratch.length) scratch = Buffer.allocUnsafe(SCRATCH_BYTES);
  let textBytes = 0;
  for (const { action, source } of documents) {
    if (textBytes + (action.length + source.length + 1) * MOST_BYTES_PER_CHARACTER > scratch.length) {
      const bytes = Buffer.from(documents.map((lines) => `${lines.action}\n${lines.source}\n`).join(''));
      return { body: compress(bytes), textBytes: bytes.length };
    }
    textBytes += scratch.write(action, textBytes);
    scratch[textBytes++] = LINE_FEED;
    textBytes += scratch.write(source, textBytes);
    scratch[textBytes++] = LINE_FEED;
  }
  return { body: compress(scratch.subarray(0, textBytes)), textBytes };
}

function linesOf({ index, id, source, dynamicTemplates }: BulkItem): BulkLines {
  const templates = dynamicTemplates ? `,"dynamic_templates":${JSON.stringify(dynamicTemplates)}` : '';
  return { action: `${actionStart(index)}${JSON.stringify(id)}${templates}}}`, source };
}

export const compressItems = (items: BulkItem[]): Compressed => compressLines(items.map(linesOf));

/** With room for all of the text from the start, zlib does not grow and copy its buffer. */
const textOf = ({ header, body }: Envelope): string =>
  body.length ? gunzipSync(body, { chunkSize: header.textBytes + KIB }).toString() : '';

export function itemsOf(envelope: Envelope): BulkItem[] {
  const lines = textOf(envelope).split('\n');
  const items: BulkItem[] = [];
  for (let at = 0; at + 1 < lines.length; at += 2) {
    const { create } = JSON.parse(lines[at] ?? '') as { create: { _index: string; _id: string } };
    items.push({ index: create._index, id: create._id, source: lines[at + 1] ?? '' });
  }
  return items;
}

/** The streams that an envelope's documents go to. Of a body, it parses one action line for each run of a stream. */
export function streamsOf(envelope: Envelope): string[] {
  if (envelope.header.streams) return envelope.header.streams;
  const text = textOf(envelope);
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
  // Nearly every delivery leaves no documents, and must not start a compressor for that.
  const { body, textBytes } = items.length ? compressItems(items) : { body: new Uint8Array(), textBytes: 0 };
  return { ...envelope, header: { ...envelope.header, documents: items.length, textBytes, streams: undefined }, body };
}
