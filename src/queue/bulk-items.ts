// Reads and writes a queue message's documents one by one, for when its gzipped body cannot be passed on as it is.
import { gunzipSync } from 'node:zlib';
import { KIB, MIB } from '../platform/units.ts';
import { compress, type Envelope, type Header } from './envelope.ts';

export interface BulkItem {
  index: string;
  id: string;
  /** `source` holds the Elasticsearch document as one line of JSON. */
  source: string;
  dynamicTemplates?: Record<string, string>;
}

/** Returns a `_bulk` action line up to the id. That part is the same for all documents of one index. */
export const actionStart = (index: string): string => `{"create":{"_index":${JSON.stringify(index)},"_id":`;

/** The shared buffer fits what intake compresses at a time, or one `_bulk` request. A longer text gets its own. */
const SCRATCH_BYTES = 3 * MIB;
const MOST_BYTES_PER_CHARACTER = 3;
const [LINE_FEED, DASH, ZERO] = [10, 45, 48];
/** The `_bulk` action lines in a queue message end with this text, just after the document's id. */
const AFTER_ID = '"}}\n';
let scratch: Buffer = Buffer.alloc(0);

/** A document takes two lines in a `_bulk` request. Neither string includes its line feed. */
export interface BulkLines {
  action: string;
  source: string;
}

interface Compressed {
  body: Uint8Array;
  textBytes: number;
}

/** Gzips `_bulk` lines by way of a shared buffer, which is quicker than joining them or allocating for each call. */
export function compressLines(documents: BulkLines[], level?: number): Compressed {
  if (!scratch.length) scratch = Buffer.allocUnsafe(SCRATCH_BYTES);
  let textBytes = 0;
  for (const { action, source } of documents) {
    if (textBytes + (action.length + source.length + 1) * MOST_BYTES_PER_CHARACTER > scratch.length) {
      const bytes = Buffer.from(documents.map((lines) => `${lines.action}\n${lines.source}\n`).join(''));
      return { body: compress(bytes, level), textBytes: bytes.length };
    }
    textBytes += scratch.write(action, textBytes);
    scratch[textBytes++] = LINE_FEED;
    textBytes += scratch.write(source, textBytes);
    scratch[textBytes++] = LINE_FEED;
  }
  return { body: compress(scratch.subarray(0, textBytes), level), textBytes };
}

function linesOf({ index, id, source, dynamicTemplates }: BulkItem): BulkLines {
  const templates = dynamicTemplates ? `,"dynamic_templates":${JSON.stringify(dynamicTemplates)}` : '';
  return { action: `${actionStart(index)}${JSON.stringify(id)}${templates}}}`, source };
}

export const compressItems = (items: BulkItem[]): Compressed => compressLines(items.map(linesOf));

export type Documents = { header: { textBytes: number }; body: Uint8Array };

/** The chunk size fits all of the text, so that zlib does not grow and copy its buffer. */
const inflated = ({ header, body }: Documents): Buffer =>
  body.length ? gunzipSync(body, { chunkSize: header.textBytes + KIB }) : Buffer.alloc(0);

function itemOf(action = '', source = ''): BulkItem {
  const { create } = JSON.parse(action) as { create: { _index: string; _id: string } };
  return { index: create._index, id: create._id, source };
}

export function itemsOf(envelope: Documents): BulkItem[] {
  const lines = inflated(envelope).toString().split('\n');
  const items: BulkItem[] = [];
  for (let at = 0; at + 1 < lines.length; at += 2) items.push(itemOf(lines[at], lines[at + 1]));
  return items;
}

/** A document's id ends with the position in which intake added it to its queue message. */
export const positionOf = ({ id }: BulkItem): number => Number(id.slice(id.lastIndexOf('-') + 1));

/** Returns the documents in these positions, without decoding the text of the others. */
export function itemsAt(documents: Documents, positions: number[]): BulkItem[] {
  const wanted = new Set(positions);
  const bytes = wanted.size ? inflated(documents) : Buffer.alloc(0);
  const endOfLine = (from: number): number => bytes.indexOf(LINE_FEED, from) + 1 || bytes.length;
  const items: BulkItem[] = [];
  for (let at = 0; at < bytes.length && items.length < wanted.size; ) {
    const sourceAt = endOfLine(at);
    const end = endOfLine(sourceAt);
    let position = 0;
    for (
      let digit = sourceAt - AFTER_ID.length - 1, scale = 1;
      digit > at && bytes[digit] !== DASH;
      digit--, scale *= 10
    )
      position += ((bytes[digit] as number) - ZERO) * scale;
    if (wanted.has(position))
      items.push(itemOf(bytes.toString('utf8', at, sourceAt), bytes.toString('utf8', sourceAt, end - 1)));
    at = end;
  }
  return items;
}

/** Returns the data streams of a queue message's documents. An action line is parsed only where the stream changes. */
export function streamsOf(envelope: Envelope): string[] {
  if (envelope.header.streams) return envelope.header.streams;
  const text = inflated(envelope).toString();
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

/** Returns a copy of the queue message with these documents in place of its own. */
export function withItems<Kind extends Header>(envelope: Envelope<Kind>, items: BulkItem[]): Envelope<Kind> {
  // Nearly every delivery leaves no documents to retry, and an empty list is not worth starting a compressor for.
  const { body, textBytes } = items.length ? compressItems(items) : { body: new Uint8Array(), textBytes: 0 };
  return { ...envelope, header: { ...envelope.header, documents: items.length, textBytes, streams: undefined }, body };
}

/** Returns a copy of the queue message with these documents after its own, which are not compressed again. */
export function appendItems<Kind extends Header>(envelope: Envelope<Kind>, items: BulkItem[]): Envelope<Kind> {
  if (!items.length) return envelope;
  const added = withItems(envelope, items);
  added.header.documents += envelope.header.documents;
  added.header.textBytes += envelope.header.textBytes;
  return { ...added, body: Buffer.concat([envelope.body, added.body]) };
}
