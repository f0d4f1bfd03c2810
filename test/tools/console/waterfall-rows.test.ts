import fc from 'fast-check';
import { expect, test } from 'vitest';
import { waterfallOf } from '../../../src/tools/console/events/waterfall-rows.ts';

const event = (kind, id, parent, start, fields) => ({
  id,
  kind,
  document: {
    timestamp: { us: 1e15 + start },
    event: { duration: 10_000 },
    parent: parent && { id: parent },
    ...fields,
  },
});
const transaction = (id, parent, start, span_count) =>
  event('transaction', id, parent, start, { transaction: { id, span_count }, span: { id } });
const span = (id, parent, start, { child, ...more } = {}) =>
  event('span', id, parent, start, { transaction: { id: 'root' }, span: { id, ...more }, child });
const outline = (events, cursor) =>
  waterfallOf({ events, cursor }).rows.map(
    ({ depth, kind, event, count, isOrphan }) =>
      `${depth} ${count ? `${count} ${kind}` : event.id}${isOrphan ? ' orphan' : ''}`,
  );

test('children follow their parent in order of time, measured from the start of the trace', () => {
  const events = [
    span('late', 'root', 50),
    span('inner', 'early', 60),
    span('early', 'root', 5),
    transaction('root', undefined, 0),
  ];
  expect(outline(events)).toEqual(['0 root', '1 early', '2 inner', '1 late']);
  const { rows, length } = waterfallOf({ events });
  expect([rows.map(({ offset }) => offset), length]).toEqual([[0, 5, 60, 50], 70]);
});

test('dropped spans and spans that never came get rows, and compressed ones count as arrived', () => {
  const events = [
    transaction('root', undefined, 0, { started: 6, dropped: 3 }),
    span('db', 'root', 1, { composite: { count: 4 } }),
  ];
  expect(outline(events)).toEqual(['0 root', '1 db', '1 3 dropped', '1 2 missing']);
  expect(outline(events, 'a further page')).toEqual(['0 root', '1 db', '1 3 dropped']);
});

test('a span whose parent is absent stays under its transaction, and is marked', () => {
  const events = [transaction('root', undefined, 0), span('lost', 'gone', 1), transaction('remote', 'gone', 2)];
  expect(outline(events)).toEqual(['0 root', '1 lost orphan', '0 remote orphan']);
});

test('an inferred span adopts the children that it names, and an error adopts nothing', () => {
  const error = event('error', 'boom', 'root', 9, { span: { id: 'root' }, transaction: { id: 'root' } });
  const events = [
    transaction('root', undefined, 0),
    span('db', 'root', 2),
    span('inferred', 'root', 1, { child: { id: ['db'] } }),
    error,
  ];
  expect(outline(events)).toEqual(['0 root', '1 inferred', '2 db', '1 boom']);
});

test('every event gets exactly one row, with loops and repeated ids', () => {
  const id = fc.constantFrom('root', 'a', 'b', 'c');
  const spans = fc.array(fc.tuple(id, id, fc.nat(100)), { maxLength: 12 });
  const holds = (drawn) => {
    const events = drawn.map((parts, position) => ({ ...span(...parts), id: position }));
    const placed = waterfallOf({ events }).rows.map((row) => row.event.id);
    expect(placed.sort((a, b) => a - b)).toEqual(events.map((one) => one.id));
  };
  fc.assert(fc.property(spans, holds), { seed: 1 });
});
