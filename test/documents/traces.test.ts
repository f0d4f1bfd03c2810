import { expect, test } from 'vitest';
import { parsedUrl } from '../../src/documents/url.ts';
import { ARRIVAL, documentOf, documentsOf } from '../support/documents.ts';
import { rumMetadata, span, TIMESTAMP, transaction } from '../support/events.ts';

test('maps a transaction whole', () => {
  const context = {
    request: {
      method: 'POST',
      http_version: '1.1',
      url: {
        raw: '/pay?x=1',
        protocol: 'https:',
        hostname: 'shop.example',
        port: '8443',
        pathname: '/pay',
        search: '?x=1',
      },
      headers: { 'user-agent': ['a', 'b'], 'x-forwarded-for': '203.0.113.9, 10.0.0.1', empty: null },
      socket: { remote_address: '10.0.0.1:4000' },
    },
    response: { status_code: 503, finished: false },
    custom: { 'a.b': { 'c.d': [1, {}], gone: null }, none: {} },
  };
  expect(documentOf(transaction({ name: 'POST /pay', duration: 1.2345678, sample_rate: 0.25, context }))).toEqual({
    '@timestamp': '2026-01-02T03:04:05.678Z',
    timestamp: { us: TIMESTAMP },
    data_stream: { type: 'traces', dataset: 'apm', namespace: 'default' },
    observer: { type: 'apm-server', hostname: 'apm-edge', version: '9.5.2' },
    agent: { name: 'go', version: '2.7.12' },
    service: { name: 'shop' },
    trace: { id: 'trace-1' },
    span: { id: 'tx-1' },
    event: { outcome: 'failure', duration: 1_234_567 },
    transaction: {
      id: 'tx-1',
      name: 'POST /pay',
      type: 'request',
      sampled: true,
      representative_count: 4,
      span_count: { started: 0 },
      custom: { a_b: { 'c.d': [1, null] } },
    },
    http: {
      version: '1.1',
      request: { method: 'POST', headers: { 'User-Agent': ['a', 'b'], 'X-Forwarded-For': ['203.0.113.9, 10.0.0.1'] } },
      response: { status_code: 503, finished: false },
    },
    url: { original: '/pay?x=1', scheme: 'https', domain: 'shop.example', port: 8443, path: '/pay', query: '?x=1' },
    user_agent: { original: 'a, b' },
    client: { ip: '203.0.113.9' },
    source: { ip: '203.0.113.9', nat: { ip: '10.0.0.1' } },
  });
});

test.each([
  [2, 2],
  [0, 0],
  [{ total: 2 }, 2],
  [null, undefined],
])('keeps a dropped count of %j', (dropped, stored) => {
  expect(documentOf(transaction({ span_count: { started: 5, dropped } })).transaction.span_count).toEqual({
    started: 5,
    dropped: stored,
  });
});

test('maps a span, which never has a transaction type', () => {
  const document = documentOf(
    span({
      type: 'db.mysql.query.read',
      transaction_id: 'tx-1',
      composite: { count: 3, sum: 1.5, compression_strategy: 'exact_match' },
      context: {
        db: { statement: 'SELECT 1', user: 'app', rows_affected: 0 },
        destination: { address: '::1', port: 3306 },
        http: { status_code: 404 },
      },
      stacktrace: [{ filename: 'db.go', lineno: 0, context_line: 'query()', library_frame: false }],
    }),
  );
  expect(document.span).toEqual({
    id: 'span-1',
    name: 'SELECT',
    type: 'db',
    subtype: 'mysql',
    action: 'query.read',
    representative_count: 1,
    composite: { count: 3, compression_strategy: 'exact_match', sum: { us: 1500 } },
    db: { statement: 'SELECT 1', rows_affected: 0, user: { name: 'app' } },
    stacktrace: [{ filename: 'db.go', line: { number: 0, context: 'query()' }, exclude_from_grouping: false }],
  });
  expect(document.transaction).toEqual({ id: 'tx-1' });
  expect(document.destination).toEqual({ address: '::1', ip: '::1', port: 3306 });
  expect(document.event.outcome).toBe('failure');
});

test.each([
  ['mysql/orders', undefined, { type: 'mysql', name: 'orders' }],
  ['api.example:443', undefined, { type: '', name: 'api.example:443' }],
  ['mysql', { type: 'mariadb' }, { type: 'mariadb' }],
])('finds the target of %s', (resource, target, expected) => {
  expect(
    documentOf(span({ context: { destination: { service: { resource } }, service: { target } } })).service.target,
  ).toEqual(expected);
});

test('a span without a timestamp starts after the arrival', () => {
  expect(documentOf(span({ timestamp: null, start: 2.5 })).timestamp.us).toBe(ARRIVAL * 1000 + 2500);
});

test.each([
  [
    'https://a.example:8443/x%20y?q=%20#f%20',
    {
      full: 'https://a.example:8443/x%20y?q=%20#f%20',
      scheme: 'https',
      domain: 'a.example',
      port: 8443,
      path: '/x y',
      query: 'q=%20',
      fragment: 'f ',
    },
  ],
  ['http://[::1]/é', { full: 'http://[::1]/%C3%A9', scheme: 'http', domain: '::1', path: '/é' }],
  ['/only/path', { full: 'http:///only/path', scheme: 'http', path: '/only/path' }],
  ['about:blank', { full: 'about:blank', scheme: 'about' }],
  ['http://a.example/100%', {}],
])('splits the page URL %s', (original, parts) => {
  expect(parsedUrl(original)).toEqual({ original, ...parts });
});

test("routes by the agent's name, whichever route it used", () => {
  expect(documentOf(span(), { first: rumMetadata(), settings: { DATA_STREAM_NAMESPACE: 'eu' } }).data_stream).toEqual({
    type: 'traces',
    dataset: 'apm.rum',
    namespace: 'eu',
  });
});

test('expands a RUM version 3 transaction, and keeps its spans nested', () => {
  const part = { n: 'fetch', t: 'external', s: 5, d: 1 };
  const [page, breakdown, ...spans] = documentsOf(
    {
      x: {
        id: 'tx',
        tid: 'trace',
        n: 'home',
        t: 'page-load',
        d: 100,
        yc: { sd: 3, dd: 1 },
        k: { a: { fb: 12 }, 'my.group': { 'my.mark': 1 } },
        me: [{ y: { t: 'app' }, sa: { ysc: { v: 1 }, yss: { v: 900 } } }, { sa: { xdc: { v: 1 } } }],
        y: [
          { ...part, id: 'a' },
          { ...part, id: 'b', pi: 0 },
          { ...part, id: 'c', pid: 'b' },
        ],
      },
    },
    { first: { m: { se: { n: 'web', a: { n: 'rum-js', ve: '5' } } } } },
  );
  expect(page.transaction).toMatchObject({
    span_count: { started: 3, dropped: 1 },
    marks: { agent: { timeToFirstByte: 12 }, my_group: { my_mark: 1 } },
  });
  expect(breakdown).toMatchObject({ transaction: { name: 'home' }, span: { self_time: { count: 1, 'sum.us': 900 } } });
  expect(spans.map(({ parent, trace }) => [parent.id, trace.id])).toEqual([
    ['tx', 'trace'],
    ['a', 'trace'],
    ['b', 'trace'],
  ]);
});

test("a destination's ip leaves out the zone that its address keeps", () => {
  const { destination } = documentOf(span({ context: { destination: { address: 'fe80::1%eth0' } } }));
  expect(destination).toEqual({ address: 'fe80::1%eth0', ip: 'fe80::1' });
});
