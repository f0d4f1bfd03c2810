// What a line becomes is bounded by its own size, whatever is long or many in it. Time follows size, and is not asserted.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeLine } from '../../src/intake/elastic/decode-line.ts';
import { draftsOf } from '../support/documents.ts';
import { error, metadata, metricset, span, times, transaction } from '../support/events.ts';

/** The emptiest frame, `{"f":1},`, and the copies of a URL grow most. */
const GROWTH = 12;
/** A document's own fields, and the three ids or names of 1,024 characters that a compact transaction lends it. */
const EACH_DOCUMENT = 4000;

const many = (count, make) => Object.fromEntries(times(count, (at) => [`k${at}`, make(at)]));
const compact = (fields) => ({ x: { id: 'a', tid: 't', t: 't', d: 1, yc: { sd: 1 }, ...fields } });
const compactSpan = { id: 'b', n: 'n', t: 't', d: 1, s: 0, pi: 0 };

/** Each puts one long text above or beside many small things, which is how a copy for each of them would show. */
const SHAPES = [
  (long, count) => ({
    log: { log: { [long]: many(count, () => 1) }, error: { message: { [long]: many(count, () => 1) } } },
  }),
  (long, count) => transaction({ marks: { [long]: many(count, () => '1') } }),
  (long, count) =>
    transaction({ context: { custom: { [long]: many(count, () => [{}]) }, tags: many(count, () => [[]]) } }),
  (long, count) =>
    transaction({ context: { request: { headers: { [long]: times(count, () => 1), 'user-agent': long } } } }),
  (long, count) => transaction({ context: { page: { url: `//${long}/${' é'.repeat(count)}` } } }),
  (long, count) => span({ otel: { attributes: { [long]: times(count, () => true), 'http.url': `//${long}` } } }),
  (long, count) => error({ exception: { message: long, cause: times(count, () => ({ type: 1 })) } }),
  (long, count) => metricset({ [long]: { type: 'histogram', values: times(count, () => '1'), counts: 1 } }),
  (long, count) => ({ e: { id: 'a', ex: { t: long, st: times(count, () => ({ f: 1 })) } } }),
  (long, count) =>
    compact({ id: long, tid: long, y: [{ ...compactSpan, id: long }, ...times(count, () => compactSpan)] }),
  (long, count) => compact({ n: [long], t: long, me: times(count, () => ({ y: { t: 'a' }, sa: { ysc: { v: 1 } } })) }),
];

test('decoded events and their documents are linear in the size of the line', () => {
  const long = fc
    .tuple(fc.constantFrom('k', '.', '%', '/'), fc.nat(20_000))
    .map(([unit, count]) => unit.repeat(count + 1));
  fc.assert(
    fc.property(fc.constantFrom(...SHAPES), long, fc.nat(600), (shape, text, count) => {
      const line = JSON.stringify(shape(text, count));
      const events = decodeLine(line, false);
      const most = GROWTH * line.length + EACH_DOCUMENT * events.length;
      expect(events.length).toBeLessThanOrEqual(1 + line.length / 30);
      expect(JSON.stringify(events).length).toBeLessThan(most);
      expect(JSON.stringify(draftsOf([line]).map(({ document }) => document)).length).toBeLessThan(most);
    }),
    { seed: 5, numRuns: 150 },
  );
});

test("events share the metadata's labels, and one copy of those that they do not override", () => {
  const tagged = (tags) => transaction({ context: { tags } });
  const first = metadata({}, { labels: { a: 'x', b: 'y' } });
  const [plain, other, one, two] = draftsOf(
    [transaction(), tagged({ c: '1' }), tagged({ a: '1' }), tagged({ a: '2' })],
    { first },
  );
  expect(other.globalLabels).toBe(plain.globalLabels);
  expect(two.globalLabels).toBe(one.globalLabels);
  expect([two.globalLabels, two.document.labels]).toEqual([{ labels: { b: 'y' } }, { a: '2', b: 'y' }]);
});
