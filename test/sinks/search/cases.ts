// Every sink must give these answers about these events.
import { expect } from 'vitest';
import { BACKEND, error, metadata, metricset, span, times, transaction } from '../../support/events.ts';

const MINUTE = 60_000;
const ODD_NAME = String.raw`50% of a_b* "x" (y) \z+ [k] <1-2> #@&~|{3}`;
const EVENT_COUNT = 136;

export async function sendSearchable(worker) {
  const now = Date.now();
  const ago = (minutes) => ({ timestamp: (now - minutes * MINUTE) * 1000 });
  const log = (message, level, minutes, more) => ({
    log: { '@timestamp': ago(minutes).timestamp, message, 'log.level': level, ...more },
  });
  const checkout = { trace_id: 'checkout', transaction_id: 'root' };
  await worker.send(BACKEND, [
    metadata({ name: 'Shop' }),
    transaction({ ...ago(3 * 24 * 60), trace_id: 'old', id: 'old', name: 'GET /old' }),
    transaction({ ...ago(120), trace_id: 'odd', id: 'odd', name: ODD_NAME, duration: 0.5 }),
    transaction({ ...ago(30), trace_id: 'cyrillic', id: 'cyrillic', name: 'Оплата ÉCHEC ΟΔΟΣ', duration: 100 }),
    transaction({
      ...ago(10),
      trace_id: 'checkout',
      id: 'root',
      name: 'POST /Checkout',
      duration: 900,
      outcome: 'success',
    }),
    span({ ...ago(9), ...checkout, id: 'call', parent_id: 'root', name: 'POST payments', duration: 700 }),
    span({ ...ago(8), trace_id: 'rootless', id: 'alone', name: 'SELECT stock' }),
    log('Cart order-17 loaded', 'INFO', 7, { 'trace.id': 'checkout', 'span.id': 'call' }),
    log('Cart order 17 is 100% slow', 'Warning', 6),
    log('支付失败 Übergröße', 'CRITICAL', 5),
    metricset({ 'queue.depth': { value: 7 } }, ago(4)),
  ]);
  const cause = [{ type: 'SocketTimeout', message: 'java.net.GatewayException: no reply' }];
  await worker.send(BACKEND, [
    metadata({ name: 'payments' }),
    transaction({
      ...ago(3),
      trace_id: 'checkout',
      id: 'charge',
      parent_id: 'call',
      name: 'POST /charges',
      duration: 600,
      outcome: 'failure',
    }),
    error({
      ...ago(2),
      trace_id: 'checkout',
      parent_id: 'charge',
      exception: { type: 'CardError', message: 'Card declined', cause },
    }),
    error({
      ...ago(1),
      id: 'lone',
      trace_id: 'lone',
      parent_id: 'unsent',
      exception: { message: 'alone in its trace' },
    }),
  ]);
  // These logs share one millisecond, so a page of them ends between two events that have the same time.
  await worker.send(BACKEND, [metadata({ name: 'bulk' }), ...times(123, (n) => log(`line ${n}`, 'debug', 0.5))]);
}

const nameOf = ({ kind, document }) =>
  ({ error: document.error?.exception?.[0].message, log: document.message, metric: 'metric' })[kind] ??
  document[kind].name;

const EVENTS = {
  'q=checkout': ['POST /Checkout'],
  'q=post CHARGE': ['POST /charges'],
  'q=DECLIN': ['Card declined'],
  'q=carderror declined': ['Card declined'],
  'q=gatewayexception sockettimeout': ['Card declined'],
  'q=оПЛАТА échec οδος': ['Оплата ÉCHEC ΟΔΟΣ'],
  'q=失败 üBERGRÖßE': ['支付失败 Übergröße'],
  'q=order-17': ['Cart order-17 loaded'],
  'q=%25': ['Cart order 17 is 100% slow', ODD_NAME],
  'q=*': [ODD_NAME],
  'q=_': [ODD_NAME],
  [`q=${encodeURIComponent(ODD_NAME)}`]: [ODD_NAME],
  'q=card*': [],
  'q=c.rd': [],
  'q=checkout OR charges': [],
  'q=transaction.name:checkout': [],
  "q=') OR 1=1 --": [],
  [`q=${'i'.repeat(190)}`]: [],
  [`q=${times(30, (n) => `a-b-${n}`.slice(-5)).join(' ')}`]: [],
  'outcome=failure': ['POST /charges'],
  'min_duration_ms=700': ['POST payments', 'POST /Checkout'],
  'min_duration_ms=0.5&kind=transaction&service=Shop&since=3h': ['POST /Checkout', 'Оплата ÉCHEC ΟΔΟΣ', ODD_NAME],
  'kind=transaction&since=20m': ['POST /charges', 'POST /Checkout'],
  'q=old&since=7d': ['GET /old'],
  'q=old&since=2020-01-01T00:00:00Z': ['GET /old'],
  'kind=span': ['SELECT stock', 'POST payments'],
  'kind=error': ['alone in its trace', 'Card declined'],
  'kind=metric': ['metric'],
  'kind=log&level=warn': ['支付失败 Übergröße', 'Cart order 17 is 100% slow'],
  'service=shop': [],
  'trace_id=checkout': ['Card declined', 'POST /charges', 'Cart order-17 loaded', 'POST payments', 'POST /Checkout'],
};

const CHECKOUT = 'POST /Checkout, 900 ms, Shop payments, failed';
const TRACES = {
  'since=1h': [CHECKOUT, 'SELECT stock, 2 ms, Shop', 'Оплата ÉCHEC ΟΔΟΣ, 100 ms, Shop'],
  'service=payments': [CHECKOUT],
  'outcome=failure': [CHECKOUT],
  'min_duration_ms=100': [CHECKOUT, 'Оплата ÉCHEC ΟΔΟΣ, 100 ms, Shop'],
  'q=declined': [CHECKOUT],
  // A cluster ignores punctuation in messages, so it takes the newer "Card declined" for a match of these two.
  'q=/c': [CHECKOUT],
  'q=-&since=1h': [CHECKOUT],
  'trace_id=lone': ['alone in its trace, payments'],
};

function describeTrace({ head, services, failed }) {
  const nanoseconds = head.document.event?.duration;
  const parts = [nameOf(head), nanoseconds && `${nanoseconds / 1e6} ms`, services.join(' '), failed && 'failed'];
  return parts.filter(Boolean).join(', ');
}

export async function expectSearchable(worker) {
  async function allPages(path, list) {
    const found = [];
    let cursor = '';
    do {
      const { status, body } = await worker.admin(`${path}&cursor=${cursor}`);
      expect([status, body.error, body.incomplete], path).toEqual([200, undefined, undefined]);
      found.push(...body[list]);
      cursor = body.cursor;
    } while (cursor);
    return found;
  }

  await expect
    .poll(async () => (await worker.admin('/admin/events?since=7d&limit=1000')).body.events?.length)
    .toBe(EVENT_COUNT);
  for (const [query, names] of Object.entries(EVENTS)) {
    expect.soft((await allPages(`/admin/events?${query}`, 'events')).map(nameOf), query).toEqual(names);
  }
  for (const [query, traces] of Object.entries(TRACES)) {
    expect.soft((await allPages(`/admin/traces?limit=1&${query}`, 'traces')).map(describeTrace), query).toEqual(traces);
  }
  const paged = await allPages('/admin/events?since=7d&limit=60', 'events');
  expect([paged.length, new Set(paged.map(({ id }) => id)).size]).toEqual([EVENT_COUNT, EVENT_COUNT]);
}
