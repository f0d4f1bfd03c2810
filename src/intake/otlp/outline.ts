// This module records where an OTLP request's resources, scopes and items (spans, log records or data points) are in
// its body. It walks the whole body, so a truncated one is refused before any of it is stored. The items are decoded
// later, one at a time.
import type { DescField, DescMessage, MessageShape } from '@bufbuild/protobuf';
import { MetricSchema, PointsSchema } from '../../generated/otlp.ts';
import { messageOf } from '../../platform/log.ts';
import { KIB, MIB } from '../../platform/units.ts';
import { StreamFault } from '../faults.ts';
import { type Decoder, type Encoding, ItemFault, OverLimit, type Piece } from './encoding.ts';
import { PROTOBUF } from './protobuf.ts';
import { METRICS, SIGNALS, type Signal, signalOfProtobuf } from './signals.ts';

/** One span, log record, data point, resource or scope may take at most this many encoded bytes. */
export const MAX_PIECE_BYTES = MIB;

/** A metric's name is limited because each of its data points repeats it. OpenTelemetry allows 255 characters. */
const MAX_METRIC_NAME_BYTES = KIB;
/** OpenTelemetry allows a metric's unit 63 characters. */
const MAX_UNIT_BYTES = 128;

interface MetricOutline {
  /** The metric's name is empty here if it was missing or too long. */
  name: string;
  /** The metric's unit is empty if it has none, and `undefined` if it was too long. */
  unit: string | undefined;
}

/** An item is a span, a log record or a data point. A data point also has its metric, and a type such as `gauge`. */
export interface Item extends Piece {
  metric?: MetricOutline;
  type?: string;
}

export interface ScopeOutline {
  scope?: Piece;
  items: Item[];
}

export interface ResourceOutline {
  resource?: Piece;
  scopes: ScopeOutline[];
}

const BYTE_ORDER_MARK = [0xef, 0xbb, 0xbf];
const NOTHING: Piece = { start: 0, end: 0 };

const schemaOf = (field: DescField): DescMessage => field.message as DescMessage;

export class Outline {
  readonly body: Uint8Array;
  readonly encoding: Encoding;
  readonly signal: Signal;
  /** Resources that have no spans, log records or data points are left out of this list. */
  readonly resources: ResourceOutline[] = [];
  items = 0;
  /** This is the name of the body's first top-level field that OTLP does not define. */
  unknownField?: string;
  readonly #maxItems: number;
  readonly #decoder: Decoder;

  /** Throws a `StreamFault` unless the body is a request of this signal with at most `maxItems` items. */
  constructor(body: Uint8Array, encoding: Encoding, signal: Signal, maxItems: number) {
    this.body = body;
    this.encoding = encoding;
    this.signal = signal;
    this.#maxItems = maxItems;
    this.#decoder = encoding.decoderOf(body);
    const hasMark = encoding !== PROTOBUF && BYTE_ORDER_MARK.every((byte, at) => body[at] === byte);
    if (encoding === PROTOBUF) this.#refuseOther(signalOfProtobuf(body));
    try {
      encoding.walk(body, { start: hasMark ? BYTE_ORDER_MARK.length : 0, end: body.length }, signal.request, {
        known: (field, piece) => this.#addResource(schemaOf(field), piece),
        unknown: (name) => {
          const isNamed = ({ request: { fields } }: Signal): boolean =>
            fields.some((field) => field.jsonName === name || field.name === name);
          this.#refuseOther(SIGNALS.find(isNamed));
          this.unknownField ??= name;
        },
      });
    } catch (error) {
      throw error instanceof StreamFault ? error : this.#undecodable(error);
    }
  }

  /**
   * Decodes one byte range of the OTLP body, or an empty protobuf message if `piece` is missing. `what` names the range
   * in error messages.
   */
  decode<Schema extends DescMessage>(
    schema: Schema,
    piece: Piece = NOTHING,
    what: string = this.signal.item,
  ): MessageShape<Schema> | ItemFault {
    const { start, end } = piece;
    if (end - start > MAX_PIECE_BYTES) {
      return new ItemFault(
        'line_too_long',
        `a ${what} takes ${end - start} bytes, and the limit is ${MAX_PIECE_BYTES}`,
      );
    }
    try {
      return this.#decoder(schema, piece);
    } catch (error) {
      const message = `the ${what} at byte ${start} cannot be read as OTLP ${this.encoding.name}: ${messageOf(error)}`;
      return new ItemFault(error instanceof OverLimit ? error.reason : 'undecodable', message);
    }
  }

  #refuseOther(sent: Signal | undefined): void {
    if (!sent || sent === this.signal) return;
    const message = `the body holds ${sent.name}, which go to /v1/${sent.name} and not to /v1/${this.signal.name}`;
    throw new StreamFault('bad_encoding', message);
  }

  #undecodable(error: unknown): StreamFault {
    const first = String.fromCharCode(this.body[0] ?? 0);
    const isOtherEncoding = first === (this.encoding === PROTOBUF ? '{' : '\n');
    const advice = isOtherEncoding ? '. Check that Content-Type matches the body' : '';
    return new StreamFault('bad_encoding', `the body is not OTLP ${this.encoding.name}: ${messageOf(error)}${advice}`);
  }

  #walk(message: Piece, schema: DescMessage, known: (field: DescField, piece: Piece) => void): void {
    this.encoding.walk(this.body, message, schema, { known });
  }

  #addResource(schema: DescMessage, message: Piece): void {
    const outline: ResourceOutline = { resource: undefined, scopes: [] };
    this.#walk(message, schema, (field, piece) => {
      if (field.name === 'resource') outline.resource = piece;
      else this.#addScope(outline.scopes, schemaOf(field), piece);
    });
    if (outline.scopes.length) this.resources.push(outline);
  }

  #addScope(scopes: ScopeOutline[], schema: DescMessage, message: Piece): void {
    const outline: ScopeOutline = { scope: undefined, items: [] };
    this.#walk(message, schema, (field, piece) => {
      if (field.name === 'scope') outline.scope = piece;
      else if (this.signal === METRICS) this.#addMetric(outline.items, piece);
      else this.#addItem(outline.items, piece);
    });
    if (outline.items.length) scopes.push(outline);
  }

  #addMetric(items: Item[], message: Piece): void {
    const metric: MetricOutline = { name: '', unit: '' };
    this.#walk(message, MetricSchema, ({ name: type }, piece) => {
      if (type === 'name') metric.name = this.#textWithin(piece, MAX_METRIC_NAME_BYTES) ?? '';
      else if (type === 'unit') metric.unit = this.#textWithin(piece, MAX_UNIT_BYTES);
      else this.#walk(piece, PointsSchema, (_, { start, end }) => this.#addItem(items, { start, end, metric, type }));
    });
  }

  #textWithin({ start, end }: Piece, maxBytes: number): string | undefined {
    return end - start <= maxBytes ? this.encoding.decodeText(this.body.subarray(start, end)) : undefined;
  }

  #addItem(items: Item[], item: Item): void {
    if (++this.items > this.#maxItems) {
      const message = `this request may hold at most ${this.#maxItems} ${this.signal.item}s. Send smaller batches`;
      throw new StreamFault('body_too_large', message);
    }
    items.push(item);
  }
}
