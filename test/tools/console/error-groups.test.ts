import { expect, test } from 'vitest';
import { errorGroups, splitCursor } from '../../../src/tools/console/events/error-groups.ts';
import { times } from '../../support/events.ts';

const error = (id, grouping_key, name = 'shop') => ({ id, document: { service: { name }, error: { grouping_key } } });
const ids = ({ groups }) => groups.map((group) => group.map(({ id }) => id));

test('errors with one key and service share a row, in the order of their newest', () => {
  const events = [
    error('a', 'k1'),
    error('b', 'k2'),
    error('c', 'k1'),
    error('d', 'k1', 'other'),
    error('e'),
    error('f'),
  ];
  expect(ids(errorGroups({ events }))).toEqual([['a', 'c'], ['b'], ['d'], ['e'], ['f']]);
});

test('pages go through the groups of one reply, and then on to the next reply', () => {
  const reply = { events: times(120, (n) => error(`e${n}`, `k${n % 60}`)), cursor: '700' };
  const first = errorGroups(reply, '900');
  const second = errorGroups(reply, first.next);
  expect([first.groups.length, splitCursor(first.next).fromServer]).toEqual([50, '900']);
  expect([ids(second)[0], second.groups.length, second.next]).toEqual([['e50', 'e110'], 10, '700']);
});
