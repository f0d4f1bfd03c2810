// OTLP requests for tests, written as the specification's JSON. The protobuf encoder has its own table of field numbers,
// so that a wrong number in schemas/otlp.proto cannot agree with itself.
import { BinaryWriter, WireType } from '@bufbuild/protobuf/wire';
import { seededRandom } from './random.ts';

const attributesAt = (number) => `attributes:${number}:KeyValue`;
const POINT = 'startTimeUnixNano:2:fixed64 timeUnixNano:3:fixed64';
const frame = (Name, items) => ({
  [`${Name}Request`]: `resource${Name}:1:Resource${Name}`,
  [`Resource${Name}`]: `resource:1:Resource scope${Name}:2:Scope${Name} schemaUrl:3:string`,
  [`Scope${Name}`]: `scope:1:Scope ${items} schemaUrl:3:string`,
});
const LAYOUTS = {
  ...frame('Spans', 'spans:2:Span'),
  ...frame('Logs', 'logRecords:2:LogRecord'),
  ...frame('Metrics', 'metrics:2:Metric'),
  Resource: `${attributesAt(1)} droppedAttributesCount:2:uint32`,
  Scope: `name:1:string version:2:string ${attributesAt(3)}`,
  KeyValue: 'key:1:string value:2:AnyValue',
  AnyValue: `stringValue:1:string boolValue:2:bool intValue:3:int64 doubleValue:4:double arrayValue:5:Array
    kvlistValue:6:Map bytesValue:7:base64`,
  Array: 'values:1:AnyValue',
  Map: 'values:1:KeyValue',
  Span: `traceId:1:hex spanId:2:hex traceState:3:string parentSpanId:4:hex name:5:string kind:6:uint32
    startTimeUnixNano:7:fixed64 endTimeUnixNano:8:fixed64 ${attributesAt(9)} droppedAttributesCount:10:uint32
    events:11:Event droppedEventsCount:12:uint32 links:13:Link droppedLinksCount:14:uint32 status:15:Status
    flags:16:fixed32`,
  Event: `timeUnixNano:1:fixed64 name:2:string ${attributesAt(3)} droppedAttributesCount:4:uint32`,
  Link: `traceId:1:hex spanId:2:hex traceState:3:string ${attributesAt(4)} flags:6:fixed32`,
  Status: 'message:2:string code:3:uint32',
  LogRecord: `timeUnixNano:1:fixed64 severityNumber:2:uint32 severityText:3:string body:5:AnyValue ${attributesAt(6)}
    flags:8:fixed32 traceId:9:hex spanId:10:hex observedTimeUnixNano:11:fixed64 eventName:12:string`,
  Metric: `name:1:string description:2:string unit:3:string gauge:5:Numbers sum:7:Numbers histogram:9:Histograms
    exponentialHistogram:10:Exponentials summary:11:Summaries`,
  Numbers: 'dataPoints:1:Number aggregationTemporality:2:uint32 isMonotonic:3:bool',
  Histograms: 'dataPoints:1:Histogram aggregationTemporality:2:uint32',
  Summaries: 'dataPoints:1:Summary',
  Number: `${POINT} asDouble:4:double asInt:6:sfixed64 ${attributesAt(7)} flags:8:uint32`,
  Histogram: `${POINT} count:4:fixed64 sum:5:double bucketCounts:6:fixed64 explicitBounds:7:double ${attributesAt(9)}
    flags:10:uint32 min:11:double max:12:double`,
  Exponentials: 'dataPoints:1:Exponential aggregationTemporality:2:uint32',
  Exponential: `${attributesAt(1)} ${POINT} count:4:fixed64 sum:5:double scale:6:sint32 zeroCount:7:fixed64
    positive:8:Buckets negative:9:Buckets flags:10:uint32 min:12:double max:13:double`,
  Buckets: 'offset:1:sint32 bucketCounts:2:uint64',
  Quantile: 'quantile:1:double value:2:double',
  Summary: `${POINT} count:4:fixed64 sum:5:double quantileValues:6:Quantile ${attributesAt(7)} flags:8:uint32`,
};
const FIELDS = Object.fromEntries(
  Object.entries(LAYOUTS).map(([name, layout]) => [
    name,
    new Map(layout.split(/\s+/).map((field) => [field.split(':')[0], field.split(':').slice(1)])),
  ]),
);
const { Varint, Bit32, Bit64, LengthDelimited } = WireType;
const WIRE_TYPES = { bool: Varint, uint32: Varint, sint32: Varint, int64: Varint, uint64: Varint, fixed32: Bit32 };
for (const type of ['double', 'fixed64', 'sfixed64']) WIRE_TYPES[type] = Bit64;
const FRAME_NAMES = { traces: 'Spans', logs: 'Logs', metrics: 'Metrics' };
const ITEM_KEYS = { traces: 'spans', logs: 'logRecords', metrics: 'metrics' };

function write(writer, message, name) {
  for (const [key, sent] of Object.entries(message)) {
    const [number, type] = FIELDS[name].get(key) ?? [];
    if (!type) throw new Error(`${name} has no ${key}`);
    for (const value of [sent ?? []].flat()) {
      writer.tag(Number(number), WIRE_TYPES[type] ?? LengthDelimited);
      if (FIELDS[type]) write(writer.fork(), value, type).join();
      else if (type === 'hex' || type === 'base64') writer.bytes(Buffer.from(value, type));
      else writer[type](type === 'double' ? Number(value) : value);
    }
  }
  return writer;
}

/** Fields go in the order of the object's keys. */
export const toProtobuf = (signal, request) =>
  write(new BinaryWriter(), request, `${FRAME_NAMES[signal]}Request`).finish();

export const ENCODINGS = {
  protobuf: { type: 'application/x-protobuf', encode: toProtobuf },
  JSON: { type: 'application/json', encode: (_, request) => Buffer.from(JSON.stringify(request)) },
};

/** A whole number is an integer. An object is taken to be an `AnyValue` already. */
function anyValue(value) {
  if (Array.isArray(value)) return { arrayValue: { values: value.map(anyValue) } };
  if (typeof value === 'number') return Number.isInteger(value) ? { intValue: String(value) } : { doubleValue: value };
  if (typeof value === 'object') return value;
  return typeof value === 'string' ? { stringValue: value } : { boolValue: value };
}

export const attributes = (values) => Object.entries(values).map(([key, value]) => ({ key, value: anyValue(value) }));

/** A request of one scope for each `[resource attributes, items]`. */
export function request(signal, ...resources) {
  const Name = FRAME_NAMES[signal];
  const scopeOf = (items) => ({ scope: { name: 'tests', version: '1' }, [ITEM_KEYS[signal]]: items });
  return {
    [`resource${Name}`]: resources.map(([values, items]) => ({
      resource: { attributes: attributes(values) },
      [`scope${Name}`]: [scopeOf(items)],
    })),
  };
}

export const sdk = (service, language = 'nodejs', more = {}) => ({
  'service.name': service,
  'telemetry.sdk.name': 'opentelemetry',
  'telemetry.sdk.language': language,
  'telemetry.sdk.version': '2.12.1',
  ...more,
});

const START = 1_780_000_000_123_456_789n;

/** Nanoseconds after a fixed time in May 2026, as JSON writes them. */
export const at = (nanoseconds = 0) => String(START + BigInt(nanoseconds));

const ids = seededRandom('otlp ids');

export const span = (more = {}) => ({
  traceId: ids.hex(32),
  spanId: ids.hex(16),
  name: 'GET /orders',
  kind: 2,
  startTimeUnixNano: at(),
  endTimeUnixNano: at(5_000_001),
  ...more,
});

export const exception = (type, message, stacktrace = '') =>
  attributes({ 'exception.type': type, 'exception.message': message, 'exception.stacktrace': stacktrace });

/** Traces of a web service, each a request with two queries and a call. */
export function webSpans(seed, count) {
  const random = seededRandom(seed);
  const spans = [];
  for (let start = 0; spans.length < count; start += random.below(20e6)) {
    const [traceId, parentSpanId, order] = [random.hex(32), random.hex(16), random.below(1e6)];
    const route = `/${random.pick(['orders', 'carts', 'users', 'stock'])}/:id`;
    const add = (more, values) => {
      const from = start + random.below(1e6);
      const times = { startTimeUnixNano: at(from), endTimeUnixNano: at(from + random.below(50e6)) };
      spans.push({ traceId, spanId: random.hex(16), parentSpanId, ...more, ...times, attributes: attributes(values) });
    };
    const http = { 'http.request.method': 'GET', 'http.response.status_code': 200, 'network.protocol.version': '1.1' };
    for (const table of ['orders', 'customers']) {
      const query = { 'db.system.name': 'postgresql', 'db.query.text': `SELECT * FROM ${table} WHERE id = $1` };
      const server = { 'db.namespace': 'shop', 'server.address': 'db.internal', 'server.port': 5432 };
      add({ name: `SELECT ${table}`, kind: 3 }, { ...query, ...server });
    }
    add({ name: 'GET', kind: 3 }, { ...http, 'url.full': `http://stock.internal:8080/articles/${order}` });
    add(
      { name: `GET ${route}`, kind: 2, spanId: parentSpanId, parentSpanId: '' },
      {
        ...http,
        'http.route': route,
        'url.scheme': 'https',
        'url.path': route.replace(':id', order),
        'server.address': 'shop.example.com',
        'client.address': `203.0.113.${random.below(256)}`,
        'network.peer.port': random.below(65_536),
        'user_agent.original': 'Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0',
      },
    );
  }
  return spans.slice(0, count);
}
