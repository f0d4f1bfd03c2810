// An envelope is one queue message. Undelivered documents are parked in R2 in the same form. Format 1:
//   "APME" | format (1 byte) | CRC-32 of the rest (4) | length of the head (4) | head | body
// The head is a line of JSON, then optionally a line of roll-up sums, and is gzipped in a large envelope. The body is
// `_bulk` lines as gzip members, which Elasticsearch takes as they are.
import { crc32, gunzipSync, gzipSync } from 'node:zlib';
import type { Outcome, Reason, Tally } from '../api/outcomes.ts';
import type { SourceMapMiss } from '../api/sourcemaps.ts';
import type { Hold } from './hold.ts';

const MAGIC = 'APME';
const FORMAT = 1;
const CHECKSUM_AT = 5;
const HEAD_LENGTH_AT = 9;
const HEAD_AT = 13;
const PREFIX = Buffer.concat([Buffer.from(MAGIC), Uint8Array.of(FORMAT)], HEAD_AT);
/**
 * Cloudflare Queues bills per 64,000 bytes, so compressing a message's JSON head pays only if the message comes near
 * that size.
 */
const LARGEST_WITH_PLAIN_HEAD = 32_000;

interface CommonHeader {
  /** The id stays the same through retries, so that the message's event counts and roll-up sums are added once. */
  id: string;
  service: string;
  /** If set, the sender had no credentials, and the message counts against the quotas of anonymous callers. */
  anonymous?: true;
  documents: number;
  /** This is the size of the message's `_bulk` lines once they are decompressed. */
  textBytes: number;
  /** The documents go to these data streams. If the list is absent, the streams have to be read from the body. */
  streams?: string[];
  /** This counts the message's events by what intake did with them, such as queued, filtered or refused. */
  tally: Tally;
  /** The notes give an example error message for each reason why intake refused events. */
  notes?: Partial<Record<Outcome, string>>;
  misses?: SourceMapMiss[];
  /** These source maps were still missing when the errors that waited for them in the queue were stored. */
  lateMisses?: SourceMapMiss[];
  /** This counts the documents that have left the message, by outcome, such as indexed or parked in R2. */
  settled?: Tally;
  /** The documents that were parked in R2 will be queued again in messages with these ids. */
  replays?: string[];
  /** The documents were parked in R2 from the message with this id, whose event counts say whether they were parked. */
  parkedFrom?: string;
  /**
   * These are the final event counts of the message `parkedFrom`. A replay reports them too, because it may reach the
   * ledger before that message does.
   */
  parkedWith?: Pick<CommonHeader, 'settled' | 'replays'>;
  /**
   * If set, the event counts show this message as waiting in the queue for this reason, and have to be updated when the
   * wait ends.
   */
  heldFor?: Reason<'held'>;
  /** If set, DATA_STREAM_NAMESPACE was invalid at intake, and the documents' data streams have a placeholder for it. */
  lacksNamespace?: true;
  /** If set, an earlier attempt to deliver this queue message may have stored some of its documents. */
  wasTried?: true;
  /** The message was first queued at this time. The consumer sets it only if the time in the id is a sender's. */
  queuedAt?: number;
  /** The message has come out of the dead-letter queue this many times. */
  deadLetters?: number;
}

/** A queue message's header has at most one of these fields, which tells what kind of message it is. */
interface KindFields {
  hold: Hold;
  /**
   * The message has no documents. It carries, as JSON, the event counts and roll-up sums of other queue messages that
   * their Durable Objects failed to take.
   */
  unreported: string;
  /** The message's content was too large for the queue, and is in R2 under this key. */
  storedAt: string;
}

type HeaderWith<Field extends keyof KindFields> = CommonHeader &
  Pick<KindFields, Field> &
  Partial<Record<Exclude<keyof KindFields, Field>, undefined>>;

export type DocumentsHeader = HeaderWith<never>;
export type HeldHeader = HeaderWith<'hold'>;
export type Header = DocumentsHeader | HeldHeader | HeaderWith<'unreported'> | HeaderWith<'storedAt'>;

export interface Envelope<Kind extends Header = Header> {
  header: Kind;
  sums?: string;
  body: Uint8Array;
}

export const isHeld = (envelope: Envelope): envelope is Envelope<HeldHeader> => envelope.header.hold !== undefined;

export class UnreadableEnvelope extends Error {}

/** Gzip level 1 takes about half the CPU time of the default, and CPU costs more than queue bytes. */
export const compress = (text: string | Uint8Array, level = 1): Buffer => gzipSync(text, { level });

export function encodeEnvelope({ header, sums, body }: Envelope): Uint8Array {
  const headText = JSON.stringify(header) + (sums ? `\n${sums}` : '');
  const head = headText.length + body.length > LARGEST_WITH_PLAIN_HEAD ? compress(headText) : Buffer.from(headText);
  const bytes = Buffer.concat([PREFIX, head, body]);
  bytes.writeUInt32BE(head.length, HEAD_LENGTH_AT);
  bytes.writeUInt32BE(crc32(bytes.subarray(HEAD_LENGTH_AT)), CHECKSUM_AT);
  return bytes;
}

export function decodeEnvelope(encoded: Uint8Array): Envelope {
  const bytes = Buffer.from(encoded.buffer, encoded.byteOffset, encoded.length);
  if (bytes.length < HEAD_AT || bytes.toString('latin1', 0, MAGIC.length) !== MAGIC) {
    throw new UnreadableEnvelope('the message is not an envelope');
  }
  if (bytes[MAGIC.length] !== FORMAT) {
    throw new UnreadableEnvelope(
      `the envelope has format ${bytes[MAGIC.length]}, and this release reads format ${FORMAT}`,
    );
  }
  if (bytes.readUInt32BE(CHECKSUM_AT) !== crc32(bytes.subarray(HEAD_LENGTH_AT))) {
    throw new UnreadableEnvelope('the envelope is damaged: its checksum does not match');
  }
  const bodyAt = HEAD_AT + bytes.readUInt32BE(HEAD_LENGTH_AT);
  const head = bytes.subarray(HEAD_AT, bodyAt);
  const [header = '', sums] = (head[0] === '{'.charCodeAt(0) ? head : gunzipSync(head)).toString().split('\n');
  const body = bytes.subarray(bodyAt);
  return { header: withCurrentHold(JSON.parse(header), body.length), sums, body };
}

function withCurrentHold(header: Header & { awaitsMapsUntil?: number }, bytes: number): Header {
  const { hold, textBytes, documents } = header;
  // During a rollback, an older version of apm-edge that ignores `hold` may have rewritten the queue message's body,
  // making the byte offsets in `hold` wrong.
  if (hold && hold.at + hold.bytes !== bytes) return { ...header, hold: undefined };
  if (!header.awaitsMapsUntil) return header;
  const { awaitsMapsUntil: until, ...rest } = header;
  // Release 0.1.0 marked a queue message of errors that wait for source maps with `awaitsMapsUntil`.
  const whole = { at: 0, bytes, textBytes, documents, finished: 0, source_map: { since: Date.now(), until } };
  return { ...(rest as DocumentsHeader), hold: whole };
}
