import { expect, test } from 'vitest';
import { OWN_SERVICE, UNKNOWN_SERVICE } from '../../../src/api/outcomes.ts';
import { totalsOf } from '../../../src/ledger/totals.ts';
import { diagnosisOf } from '../../../src/tools/console/overview/diagnosis.ts';

const NOW = Date.parse('2026-03-01T12:00:00Z');
const before = (minutes) => new Date(NOW - minutes * 60_000).toISOString();
const STORED = { received: 5, queued: 5, indexed: 5 };
const QUEUED = { received: 5, queued: 5 };
const PARKED = { ...QUEUED, 'parked:refused_by_cluster': 5 };
const oldest_parked = { id: 'a', parked_at: before(3), reason: 'mapper_parsing_exception' };
const noted = (service, outcome, minutes) => [
  { service, notes: { [outcome]: { message: 'why', at: before(minutes) } } },
];
const failed = (minutes) => ({ message: 'status 503', at: before(minutes) });

/** `recent` is a tally for each service, and `ever` the ledger's whole tally. */
function judge({ recent = {}, ever = Object.values(recent)[0] ?? {}, ...status }) {
  const points = Object.entries(recent).map(([service, tally]) => ({
    at: before(1),
    service,
    totals: totalsOf(tally),
  }));
  const calm = {
    sink: 'cluster',
    services: [],
    problems: [],
    setting_faults: [],
    queue: null,
    dead_letters: null,
    oldest_parked: null,
  };
  return diagnosisOf(
    { ...calm, last_cluster_error: null, last_indexed_at: null, totals: totalsOf(ever), ...status },
    points,
    NOW,
  );
}

test.each([
  ['held events', { recent: { shop: { ...QUEUED, 'held:verdict': 5 } } }, 'good', 'Your data is arriving.', 0],
  [
    'dropped traces',
    { recent: { shop: { ...QUEUED, 'dropped:tail_sampling': 5 } } },
    'good',
    'Your data is arriving.',
    0,
  ],
  ['nothing ever', {}, 'idle', 'No data has arrived yet.', 0],
  ['stored lately', { recent: { shop: STORED } }, 'good', 'Your data is arriving.', 0],
  [
    'a wrong setting',
    { recent: { shop: STORED }, setting_faults: ['typo'] },
    'warn',
    'Your data is arriving, but a setting is wrong.',
    1,
  ],
  [
    'no cluster address',
    { recent: { shop: QUEUED }, waiting: 'no URL' },
    'bad',
    'Your data is accepted, but it waits until a setting is put right.',
    0,
  ],
  ['stored long ago', { ever: STORED }, 'idle', 'No agent has sent anything in the last 15 minutes.', 0],
  [
    'only roll-ups lately',
    { recent: { [OWN_SERVICE]: STORED } },
    'idle',
    'No agent has sent anything in the last 15 minutes.',
    0,
  ],
  ['queued a moment ago', { recent: { shop: QUEUED } }, 'idle', 'Your data is accepted, and on its way.', 0],
  [
    'all unsampled',
    { recent: { shop: { received: 2, 'filtered:unsampled': 2 } } },
    'warn',
    'Your data is arriving, but all of it is filtered out.',
    0,
  ],
  [
    'a wrong token',
    { ever: { 'rejected:unauthenticated': 1 }, services: noted(UNKNOWN_SERVICE, 'rejected:unauthenticated', 1) },
    'bad',
    'Your data is not arriving, because the token is missing or wrong.',
    1,
  ],
  [
    'a refusal beside stored events',
    { recent: { shop: STORED }, services: noted('shop', 'refused:invalid_field', 14) },
    'warn',
    'Your data is arriving, but some of it is turned away.',
    1,
  ],
  [
    'an old refusal',
    { recent: { shop: STORED }, services: noted('shop', 'refused:invalid_field', 16) },
    'good',
    'Your data is arriving.',
    0,
  ],
  [
    'an error after the last write',
    { recent: { shop: { ...STORED, queued: 9 } }, last_indexed_at: before(5), last_cluster_error: failed(1) },
    'bad',
    'Your data is accepted, but the cluster is not taking it.',
    1,
  ],
  [
    'an error within the last write',
    { recent: { shop: { ...STORED, queued: 9 } }, last_indexed_at: before(1), last_cluster_error: failed(1) },
    'bad',
    'Your data is accepted, but the cluster is not taking all of it.',
    1,
  ],
  [
    'an error before the last write',
    { recent: { shop: { ...STORED, queued: 9 } }, last_indexed_at: before(1), last_cluster_error: failed(5) },
    'good',
    'Your data is arriving.',
    0,
  ],
  [
    'one refused document after many stored',
    {
      recent: { shop: STORED, other: PARKED },
      last_indexed_at: before(5),
      last_cluster_error: failed(1),
      oldest_parked,
    },
    'warn',
    'Your data is arriving, but some of it is parked.',
    1,
  ],
  [
    'all parked, and a roll-up written since',
    {
      recent: { shop: PARKED, [OWN_SERVICE]: STORED },
      last_indexed_at: before(1),
      last_cluster_error: failed(3),
      oldest_parked,
    },
    'bad',
    'Your data is accepted, but all of it is parked.',
    1,
  ],
  [
    'a slow queue',
    { recent: { shop: STORED }, queue: { messages: 40, oldest_at: before(9) }, lag: { message: 'why' } },
    'warn',
    'Your data is arriving, but late.',
    1,
  ],
  [
    'a stuck queue, which the ledger never hears of',
    { queue: { messages: 40, oldest_at: before(9) }, lag: { message: 'why' } },
    'bad',
    'Your data is accepted, but it is waiting in the queue.',
    1,
  ],
  [
    'a queue with messages that are held on purpose',
    { recent: { shop: STORED }, queue: { messages: 40, oldest_at: before(9) } },
    'good',
    'Your data is arriving.',
    0,
  ],
])('%s', (_, situation, tone, headline, findings) => {
  const diagnosis = judge(situation);
  expect([diagnosis.tone, diagnosis.headline, diagnosis.findings.length]).toEqual([tone, headline, findings]);
});

test('refusals are listed newest first, with the service and the server’s message', () => {
  const services = [...noted('shop', 'refused:invalid_json', 9), ...noted(UNKNOWN_SERVICE, 'rejected:forbidden', 2)];
  expect(judge({ services }).findings).toEqual([
    {
      title: 'Requests were rejected: the origin, agent, service or key is not allowed',
      message: 'why',
      at: before(2),
    },
    { title: 'Events from shop were refused: a line is not valid JSON', message: 'why', at: before(9) },
  ]);
});
