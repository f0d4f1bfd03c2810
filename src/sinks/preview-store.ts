// Where documents go when no cluster is set: the newest few thousand, in D1.

import type { EventKind, EventsReply } from '../api/delivery.ts';
import type { ApmDocument } from '../api/document.ts';
import { isTransaction } from '../api/document.ts';
import { batchesOf } from '../platform/batches.ts';
import { inTime } from '../platform/deadline.ts';
import { MAX_D1_VALUE_BYTES } from '../platform/limits.ts';
import { messageOf } from '../platform/log.ts';
import { KIB, MIB } from '../platform/units.ts';
import { type BulkItem, itemsOf } from '../queue/bulk-items.ts';
import type { Envelope } from '../queue/envelope.ts';
import { allIndexed, MAX_FINISHED_BULK_TEXT_BYTES, noneWritten, type Sink, type WriteResult } from './sink.ts';

/** A document takes a slot for each started 20 KiB, which keeps the store inside the 500 MB of a free D1 database. */
const PREVIEW_SLOTS = 10_000;
const PREVIEW_SLOT_BYTES = 20 * KIB;
/** A page of documents ends after this, whatever its `limit`. */
const MAX_PREVIEW_REPLY_BYTES = 8 * MIB;

/** The `kind` of the row that is left when the store is emptied. */
const PLACEHOLDER = 'emptied';
const NEWEST_SLOT = 'SELECT coalesce(max(slot), 0) FROM preview_documents';
// A document takes a slot for each started PREVIEW_SLOT_BYTES, so one range of slots bounds both rows and bytes.
const INSERT = `
  INSERT OR IGNORE INTO preview_documents (slot, id, stream, kind, service, trace_id, document)
  SELECT (${NEWEST_SLOT}) + (value ->> 0),
    value ->> 1, value ->> 2, value ->> 3, value ->> 4, value ->> 5, value -> 6
  FROM json_each(?)`;
const TRIM = 'DELETE FROM preview_documents WHERE slot <= (SELECT max(slot) FROM preview_documents) - ?';

function kindOf({ data_stream, error, metricset, transaction }: ApmDocument): EventKind {
  if (data_stream.type === 'traces') return isTransaction({ transaction }) ? 'transaction' : 'span';
  if (data_stream.type === 'logs') return error ? 'error' : 'log';
  return metricset?.interval ? 'rollup' : 'metric';
}

/** A row repeats its document's service name and trace id, so it takes at most twice the document. */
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

/** Makes JSON arrays of rows, each small enough to be one bound value. */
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

export interface PreviewQuery {
  /** Without it, everything but roll-ups. */
  kind?: EventKind;
  service?: string;
  traceId?: string;
  /** The `cursor` of the page before, going from the newest to the oldest. */
  before: number;
  /** The same, going from the oldest to the newest. */
  after?: number;
  limit: number;
}

type Row = { slot: number; id: string; stream: string; kind: EventKind; document: string; found: number };

export async function listPreview(db: D1Database, query: PreviewQuery): Promise<EventsReply> {
  const { kind, service, traceId, before, after, limit } = query;
  const order = after === undefined ? 'DESC' : 'ASC';
  const page = db
    .prepare(`
      SELECT * FROM (
        SELECT slot, id, stream, kind, document, count(*) OVER () AS found,
          sum(octet_length(document)) OVER (ORDER BY slot ${order}) - octet_length(document) AS bytes_before
        FROM (SELECT * FROM preview_documents
          WHERE slot < ?1 AND slot > ?7 AND iif(?2 IS NULL, kind NOT IN ('rollup', '${PLACEHOLDER}'), kind = ?2)
            AND (?3 IS NULL OR service = ?3) AND (?4 IS NULL OR trace_id = ?4)
          ORDER BY slot ${order} LIMIT ?5 + 1))
      WHERE bytes_before < ?6 ORDER BY slot ${order} LIMIT ?5`)
    .bind(before, kind ?? null, service ?? null, traceId ?? null, limit, MAX_PREVIEW_REPLY_BYTES, after ?? 0);
  // In one transaction, so that no document falls between the page and the newest slot.
  const [listed, newest] = await db.batch<Row>([page, db.prepare(`SELECT (${NEWEST_SLOT}) AS slot`)]);
  const rows = listed?.results ?? [];
  const latest = String(newest?.results[0]?.slot ?? 0);
  const last = rows.at(-1);
  const atEnd = after === undefined ? undefined : latest;
  return {
    events: rows.map((row) => ({ id: row.id, index: row.stream, kind: row.kind, document: JSON.parse(row.document) })),
    cursor: last && last.found > rows.length ? String(last.slot) : atEnd,
    latest,
  };
}

/** Gives the number of documents removed. The newest slot stays taken, so that slots and cursors only ever rise. */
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
