import { expect, test } from 'vitest';
import { isWithinRate, keepReasonOf, keyOfTrace, rateOfRoot } from '../../src/sampling/policies.ts';
import { settingsOf } from '../../src/settings/settings.ts';
import { draftsOf } from '../support/documents.ts';
import { error, metadata, span, times, transaction } from '../support/events.ts';

const LAST = { sample_rate: 0.1 };
const read = (value) => settingsOf({ TAIL_SAMPLING: value });

test.each([
  ['count up', (n) => n.toString(16).padStart(32, '0')],
  ['start with a time', (n) => `${(0x6700_0000 + n).toString(16)}${'a'.repeat(24)}`],
  ['a head sampler chose by their last digits', (n) => `${n.toString(16).padStart(18, '0')}${'f'.repeat(14)}`],
])('a rate keeps its share of ids that %s, spread over the shards', (_, idOf) => {
  const keys = times(20_000, (n) => keyOfTrace(idOf(n))).filter((key) => isWithinRate(key, 0.1));
  expect(keys.length / 20_000).toBeCloseTo(0.1, 2);
  expect(
    Math.min(
      ...Map.groupBy(keys, (key) => key % 8)
        .values()
        .map(({ length }) => length),
    ),
  ).toBeGreaterThan(200);
});

test("a trace's key is the top 52 bits of xxHash64, in any letter case", () => {
  // xxHash64 of "a" is d24ec4f1a98c6e5b.
  expect([keyOfTrace('a'), keyOfTrace('A')]).toEqual([0xd24ec4f1a98c6, 0xd24ec4f1a98c6]);
});

test('the first policy whose conditions all hold gives the rate, and its values are no patterns', () => {
  const policies = [
    { 'trace.name': 'GET /*', sample_rate: 0 },
    { service: { name: 'shop', environment: 'production' }, trace: { outcome: 'failure' }, sample_rate: 1 },
    { 'service.name': 'shop', 'service.environment': '', sample_rate: '0.5' },
    LAST,
  ];
  const rateOf = (service, fields) =>
    rateOfRoot(
      read({ policies }).tailSampling,
      draftsOf([transaction(fields)], { first: metadata(service) })[0].document,
    );
  const shop = { name: 'shop', environment: 'production' };
  expect([
    rateOf(shop, { name: 'GET /*' }),
    rateOf(shop, { name: 'GET /a', outcome: 'failure' }),
    rateOf(shop, { name: 'GET /a', outcome: 'success' }),
    rateOf({ name: 'other' }, { outcome: 'failure' }),
  ]).toEqual([0, 1, 0.5, 0.1]);
});

const request = (pathname) => ({
  context: { request: { method: 'GET', url: { full: `https://a.example${pathname}`, pathname } } },
});

test.each([
  [{ 'url.path': '/checkout/*' }, transaction(request('/checkout/pay')), transaction(request('/checkout')), 'rule'],
  [
    { labels: { 'app.items': 3 } },
    span({ context: { tags: { 'app.items': 3 } } }),
    span({ context: { tags: { 'app.items': 4 } } }),
    'rule',
  ],
  [
    { 'http.response.status_code': ['429', '5*'] },
    transaction({ context: { response: { status_code: 503 } } }),
    transaction(),
    'rule',
  ],
  [
    { 'error.exception.type': 'Timeout*' },
    error({ exception: { type: 'TimeoutError' } }),
    error({ exception: { type: 'E' } }),
    'rule',
  ],
  [
    { 'span.type': 'db', slower_than: '1.5s' },
    span({ type: 'db', duration: 1501 }),
    span({ type: 'app', duration: 1501 }),
    'slow',
  ],
  [
    { slower_than: '1m30s' },
    transaction({ duration: 90_001 }),
    transaction({ duration: 90_000, outcome: 'failure' }),
    'slow',
  ],
  [{ 'user.id': '*' }, transaction({ context: { user: { id: 7 } } }), transaction(), 'rule'],
])('the rule %j', (rule, matching, other, reason) => {
  const { tailSampling } = read({ policies: [LAST], keep: [rule], keep_failures: false });
  expect(draftsOf([matching, other]).map((draft) => keepReasonOf(tailSampling, draft))).toEqual([reason, undefined]);
});

test.each([0.1, '0.1', ' "0.1" ', '{"policies":[{"sample_rate":0.1}]}', { policies: [LAST] }])(
  '%j is one rate and the defaults',
  (value) => {
    expect(read(value).tailSampling).toEqual({
      policies: [{ conditions: [], rate: 0.1 }],
      keep: [],
      keepFailures: true,
      maxKeepPerMinute: 6000,
      waitMs: 30_000,
      ttlMs: 600_000,
    });
  },
);

test.each([
  [10, 'a rate from 0 to 1'],
  [true, 'a rate from 0 to 1'],
  [[LAST], 'a table with policies'],
  ['{policies: []}', 'valid JSON'],
  [{}, 'TAIL_SAMPLING.policies is missing'],
  [{ sample_rate: 0.1 }, 'Put it in policies'],
  [{ policies: [LAST], interval: '1m' }, 'Use wait'],
  [{ policies: [LAST], keep_failure: true }, 'Did you mean keep_failures?'],
  [{ policies: [{ 'service.name': 'a', sample_rate: 1 }] }, 'must end with one that has only a sample_rate'],
  [{ policies: [LAST, { 'service.name': 'a', sample_rate: 1 }] }, 'policies[0] matches every trace'],
  [{ policies: [{ 'service.name': 'a' }, LAST] }, 'policies[0].sample_rate is missing'],
  [{ policies: [{ 'service.nmae': 'a', ...LAST }, LAST] }, 'Did you mean service.name?'],
  [{ policies: [{ 'trace.outcome': 'error', ...LAST }, LAST] }, 'success, failure or unknown'],
  [{ policies: [LAST], keep: [{}] }, 'keep[0] is empty'],
  [{ policies: [LAST], keep: [{ slower_than: 2 }] }, 'with its unit'],
  [{ policies: [LAST], keep: [{ 'label.tier': 'gold' }] }, 'Did you mean labels?'],
  [{ policies: [LAST], keep: [{ 'transaction.duration.us': 5 }] }, 'Use slower_than'],
  [{ policies: [LAST], wait: '2m', ttl: '1m' }, 'from 1s to the ttl'],
  [{ policies: [LAST], ttl: '2d' }, 'from 1s to 12h'],
  [{ policies: [LAST], max_keep_per_minute: -1 }, 'a whole number'],
])('%j turns sampling off, and says what to do', (value, advice) => {
  const { tailSampling, faults } = read(value);
  expect([tailSampling, faults]).toEqual([undefined, [expect.stringContaining(advice)]]);
  expect(faults[0]).toContain('every trace is stored');
});
