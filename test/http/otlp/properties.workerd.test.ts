import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { times } from '../../support/events.ts';
import { testEnv } from '../../support/in-workerd.ts';
import { at, ENCODINGS, request, sdk } from '../../support/otlp.ts';
import { seededRandom } from '../../support/random.ts';
import { send, takeDocuments } from './export.ts';

const SIGNALS = ['traces', 'logs', 'metrics'];
const KEYS = `http.method http.response.status_code url.full url.path http.target server.address server.port db.system
  db.statement messaging.system messaging.destination.name rpc.system rpc.grpc.status_code peer.service net.peer.ip
  exception.type exception.message exception.stacktrace exception.escaped event.name session.id data_stream.dataset
  user.name host.ip os.type process.pid elastic.is_child my.label __proto__ constructor`.split(/\s+/);
const TEXTS = [
  '',
  'GET',
  'https://[::1]:8/a%zz?b#c',
  '//x',
  'é😀\0"\\',
  'device.crash',
  '::1',
  'E\n    at f (/a.js:1:2)',
];
const INTEGERS = ['0', '200', '-1', '9223372036854775807', '-9223372036854775808'];
const DOUBLES = [0, 200, 0.1, -1e308, 1e308, 'NaN', 'Infinity', '-Infinity'];

function randomRequest(signal, { pick, below, hex, bytes }) {
  const some = (most, make) => times(below(most + 1), make);
  const value = (depth) =>
    pick([
      () => ({ stringValue: pick(TEXTS) }),
      () => ({ stringValue: pick(TEXTS) }),
      () => ({ intValue: pick(INTEGERS) }),
      () => ({ doubleValue: pick(DOUBLES) }),
      () => ({ boolValue: pick([true, false]) }),
      () => ({ bytesValue: bytes(below(5)).toString('base64') }),
      () => (depth ? { arrayValue: { values: some(3, () => value(depth - 1)) } } : {}),
      () => (depth ? { kvlistValue: { values: attributes(2, depth - 1) } } : {}),
    ])();
  const attributes = (most, depth = 2) => some(most, () => ({ key: pick(KEYS), value: value(depth) }));
  // A browser's far-off time is replaced by the arrival, which differs from one request to the next.
  let language;
  const time = () => (below(10) || language === 'webjs' ? at(below(3) * 1e9 + 1) : '9223372036854775807');
  const id = (digits) => (below(12) ? hex(digits) : pick(['', 'ab', '0'.repeat(digits)]));
  const ids = () => ({ traceId: id(32), spanId: id(16) });
  const points = (make) => ({
    dataPoints: some(3, () => ({ timeUnixNano: time(), attributes: attributes(2), flags: pick([0, 0, 1]), ...make() })),
  });
  const number = () => pick([{}, { asInt: pick(INTEGERS) }, { asDouble: pick(DOUBLES) }]);
  const totals = () => ({ count: String(below(3)), sum: pick(DOUBLES) });
  const buckets = (count) => ({
    explicitBounds: times(count, () => pick(DOUBLES)),
    bucketCounts: times(count + pick([1, 1, 0]), () => String(below(3))),
  });
  const item = {
    traces: () => ({
      ...ids(),
      parentSpanId: id(16),
      traceState: pick(['', 'ot=th:c', 'ot=p:70']),
      name: pick(TEXTS),
      kind: below(7),
      startTimeUnixNano: time(),
      endTimeUnixNano: time(),
      attributes: attributes(8),
      events: some(2, () => ({ timeUnixNano: time(), name: pick(['exception', 'note']), attributes: attributes(8) })),
      links: some(2, () => ({ ...ids(), attributes: attributes(2) })),
      status: { code: below(4) },
    }),
    logs: () => ({
      timeUnixNano: time(),
      severityNumber: below(25),
      body: value(2),
      attributes: attributes(8),
      ...ids(),
    }),
    metrics: () => ({
      name: pick(['a', 'a.b', 'system.memory.total']),
      ...pick([
        { gauge: points(number) },
        { sum: points(number) },
        { summary: points(totals) },
        { histogram: points(() => ({ ...totals(), ...buckets(below(3)) })) },
      ]),
    }),
  }[signal];
  function resource() {
    language = pick(['java', 'nodejs', 'webjs']);
    return sdk(pick(['a', 'b']), language, { [pick(KEYS)]: value(1) });
  }
  return request(signal, ...times(1 + below(2), () => [resource(), times(1 + below(5), item)]));
}

/** A Collector writes a resource after its spans. */
const withKeysReversed = (sent) =>
  JSON.parse(JSON.stringify(sent), (_, value) =>
    value?.constructor === Object ? Object.fromEntries(Object.entries(value).reverse()) : value,
  );

test.each(SIGNALS)('%s give the same reply and documents in both encodings, in any order of fields', async (signal) => {
  const [bindings, random] = [testEnv(), seededRandom(signal)];
  let compared = 0;
  async function resultOf(sent, encoding) {
    const { status, rejected } = await send(bindings, signal, sent, { encoding });
    const documents = takeDocuments(bindings).map(({ _id, error, ...rest }) => ({
      ...rest,
      error: { ...error, id: 0 },
    }));
    compared += documents.length;
    return { status, rejected, documents };
  }
  for (let round = 0; round < 60; round++) {
    const sent = randomRequest(signal, random);
    const expected = { ...(await resultOf(sent, 'protobuf')), status: 200 };
    expect(await resultOf(sent, 'JSON')).toEqual(expected);
    expect(await resultOf(withKeysReversed(sent), round % 2 ? 'JSON' : 'protobuf')).toEqual(expected);
  }
  expect(compared).toBeGreaterThan(300);
});

test.each(Object.keys(ENCODINGS))(
  'a cut or damaged body in %s is taken in part or refused with a cause',
  async (encoding) => {
    const [bindings, random] = [testEnv(), seededRandom(encoding)];
    const seen = new Set();
    for (let round = 0; round < 450; round++) {
      const signal = random.pick(SIGNALS);
      const plain = Buffer.from(ENCODINGS[encoding].encode(signal, randomRequest(signal, random)));
      const whole = round % 10 ? plain : gzipSync(plain);
      const isCut = round % 3 === 0;
      const body = isCut ? whole.subarray(0, 1 + random.below(whole.length - 1)) : whole;
      for (let left = isCut ? 0 : 1 + random.below(4); left; left--)
        body[random.below(body.length)] = random.below(256);
      const { status, rejected, message } = await send(bindings, signal, body, { encoding });
      const documents = takeDocuments(bindings);
      // Protobuf that is cut between two resources is a whole request.
      expect(isCut && encoding === 'JSON' ? [400] : [200, 400], `round ${round}: ${message}`).toContain(status);
      if (status === 400) expect([documents, Boolean(message)]).toEqual([[], true]);
      seen.add(`${status} ${rejected > 0}`);
    }
    expect([...seen].sort()).toEqual(['200 false', '200 true', '400 false']);
  },
);
