import { expect, test } from 'vitest';
import { addSenders, recentSenders, senderOf } from '../../src/ledger/senders.ts';
import { DAY } from '../../src/platform/units.ts';
import { times } from '../support/events.ts';

test('a flood of invented user agents stays bounded, and hides neither a busy sender nor another reason', () => {
  const known = addSenders(
    [],
    [senderOf('forbidden', 'browser'), ...times(3, () => senderOf('unauthenticated', 'shop'))],
  );
  const senders = addSenders(
    known,
    times(5000, (n) => senderOf('unauthenticated', `${n}\n`.repeat(1000))),
  );
  expect(senders).toHaveLength(11);
  expect(senders[0]).toMatchObject({ user_agent: 'shop', requests: 3 });
  expect(senders.filter(({ user_agent }) => user_agent.length > 200 || user_agent.includes('\n'))).toEqual([]);
  expect(senders.map(({ user_agent }) => user_agent)).toContain('browser');
  expect(recentSenders(senders, Date.now() + DAY)).toEqual([]);
});
