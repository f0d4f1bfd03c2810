// An envelope is one queue message, and also what is parked. Format 1:
//   "APME" | format (1 byte) | CRC-32 of the rest (4) | length of the head (4) | head | body
// The head is a line of JSON, then optionally a line of roll-up sums, and is gzipped in a large envelope. The body is `_bulk`
// lines as gzip members, which Elasticsearch takes as they are.
import { crc32, gunzipSync, gzipSync } from 'node:zlib';
import type { Outcome, Tally } from '../api/outcomes.ts';
import type { SourceMapMiss } from '../api/sourcemaps.ts';

const MAGIC = 'APME';
const FORMAT = 1;
const CHECKSUM_AT = 5;
const HEAD_LENGTH_AT = 9;
const HEAD_AT = 13;
const BLANK_PREFIX = new Uint8Array(HEAD_AT);
/** Queues bills by 64,000 bytes, so compressing the head pays only in an envelope that comes near that. */
const LARGEST_WITH_PLAIN_HEAD = 32_000;

export interface Header {
  /** Stays the same through retries, so that the ledger and the roll-ups count an envelope once. */
  id: string;
  service: string;
  /** Its caller had no credentials, so it must not use up the room that others have in the ledger and the roll-ups. */
  anonymous?: true;
  documents: number;
  /** The size of the body once inflated. */
  textBytes: number;
  /** The streams that its documents go to. Without this they have to be read from the body. */
  streams?: string[];
  /** What became of events before they were queued. */
  tally: Tally;
  /** An example message for each kind of refusal. */
  notes?: Partial<Record<Outcome, string>>;
  misses?: SourceMapMiss[];
  /** What became of the documents that are no longer in it. */
  settled?: Tally;
  /** Its errors lack a source map, and wait for one until this time, in milliseconds since the epoch. */
  awaitsMapsUntil?: number;
  /** It was made while DATA_STREAM_NAMESPACE was wrong, so its documents name a placeholder. */
  lacksNamespace?: true;
  /** An earlier write may have stored some of its documents. */
  wasTried?: true;
  /** How often it has come out of the dead-letter queue. */
  deadLetters?: number;
  /** In an envelope of no documents: other envelopes' counts and sums that are still to be reported, as JSON. */
  unreported?: string;
  /** The R2 key of the whole envelope, when this one only points to it. */
  storedAt?: string;
}

export interface Envelope {
  header: Header;
  sums?: string;
  body: Uint8Array;
}

export class UnreadableEnvelope extends Error {}

/** Level 1 takes about half the CPU time of the default, and CPU costs more than queue bytes. */
export const compress = (text: string | Uint8Array): Buffer => gzipSync(text, { level: 1 });

export function encodeEnvelope({ header, sums, body }: Envelope): Uint8Array {
  const headText = JSON.stringify(header) + (sums ? `\n${sums}` : '');
  const head = headText.length + body.length > LARGEST_WITH_PLAIN_HEAD ? compress(headText) : Buffer.from(headText);
  const bytes = Buffer.concat([BLANK_PREFIX, head, body]);
  bytes.write(MAGIC);
  bytes[MAGIC.length] = FORMAT;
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
  return { header: JSON.parse(header), sums, body: bytes.subarray(bodyAt) };
}
