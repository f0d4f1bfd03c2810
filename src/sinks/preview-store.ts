// The preview store keeps the newest few thousand documents in D1 while no cluster is set.

import type { ApmDocument } from '../api/document.ts';
import { batchesOf } from '../platform/batches.ts';
import { inTime } from '../platform/deadline.ts';
import { MAX_D1_VALUE_BYTES } from '../platform/limits.ts';
import { messageOf } from '../platform/log.ts';
import { KIB } from '../platform/units.ts';
import { type BulkItem, itemsOf } from '../queue/bulk-items.ts';
import type { Envelope } from '../queue/envelope.ts';
import { allIndexed, kindOf, MAX_FINISHED_BULK_TEXT_BYTES, noneWritten, type Sink, type WriteResult } from './sink.ts';

/**
 * The preview store's size is counted in slots, and a document takes one for each 20 KiB or part of that. This many
 * slots fit in the 500 MB of a free D1 database.
 */
const PREVIEW_SLOTS = 10_000;
const PREVIEW_SLOT_BYTES = 20 * KIB;

/** Emptying the preview store leaves one row of this `kind`, so that its row numbers (`slot`) do not start again. */
const PLACEHOLDER = 'emptied';
export const NEWEST_SLOT = 'SELECT coalesce(max(slot), 0) FROM preview_documents';
const INSERT = `
  INSERT OR IGNORE INTO preview_documents (slot, id, stream, kind, service, trace_id, document)
  SELECT (${NEWEST_SLOT}) + (value ->> 0),
    value ->> 1, value ->> 2, value ->> 3, value ->> 4, value ->> 5, value -> 6
  FROM json_each(?)`;
const TRIM = 'DELETE FROM preview_documents WHERE slot <= (SELECT max(slot) FROM preview_documents) - ?';

/** A row repeats its document's service name and trace id, so it is at most twice the size of the document. */
const rowBytesOf = ({ id, index, source }: BulkItem): number => 2 * Buffer.byteLength(source + id + index);

function rowList(items: BulkItem[]): string {
  let slot = 0;
  const rows = items.map(({ id, index, source }) => {
    const document: ApmDocument = JSON.parse(source);
    slot += Math.ceil(Buffer.byteLength(source) / PREVIEW_SLOT_BYTES);
    const columns = JSON.stringify([slot, id, index, kindOf(document), document.service?.name, document.trace?.id]);
    return `${columns.slice(0, -1)},${source}]`;
  });
  return `[${rows.join(',')}]`;
}

/** Splits the rows into JSON arrays that are each small enough to be one bound value in D1. */
const rowLists = (items: BulkItem[]): string[] =>
  batchesOf(items, { maxSize: MAX_D1_VALUE_BYTES, sizeOf: rowBytesOf }).map(rowList);

const fits = ({ source }: BulkItem): boolean => Buffer.byteLength(source) <= MAX_D1_VALUE_BYTES;

export function previewSink(db: D1Database): Sink {
  async function write(envelopes: Envelope[]): Promise<WriteResult[]> {
    const byEnvelope = envelopes.map(itemsOf);
    const inserts = rowLists(byEnvelope.flat().filter(fits)).map((rows) => db.prepare(INSERT).bind(rows));
    try {
      if (inserts.length) await inTime(db.batch([...inserts, db.prepare(TRIM).bind(PREVIEW_SLOTS)]), 'D1');
    } catch (error) {
      return envelopes.map((envelope) => noneWritten(envelope, `the preview store failed: ${messageOf(error)}`));
    }
    return envelopes.map((envelope, position) => {
      const tooLarge = byEnvelope[position]?.filter((item) => !fits(item)) ?? [];
      const refused = tooLarge.map((item) => ({ item, type: 'too_large', reason: 'too large for the preview store' }));
      return { ...allIndexed(envelope), indexed: envelope.header.documents - refused.length, refused };
    });
  }
  return { maxTextBytes: MAX_FINISHED_BULK_TEXT_BYTES, write };
}

/** Empties the store and returns the number of documents removed. Cursors that were given out earlier stay valid. */
export async function emptyPreview(db: D1Database): Promise<number> {
  const [counted] = await db.batch<{ documents: number }>([
    db.prepare('SELECT count(*) AS documents FROM preview_documents WHERE kind != ?').bind(PLACEHOLDER),
    db.prepare(`DELETE FROM preview_documents WHERE slot < (${NEWEST_SLOT})`),
    db
      .prepare(
        "UPDATE preview_documents SET id = ?1, kind = ?1, stream = '', service = NULL, trace_id = NULL, document = '{}'",
      )
      .bind(PLACEHOLDER),
  ]);
  return counted?.results[0]?.documents ?? 0;
}
