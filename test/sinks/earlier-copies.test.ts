// When the sink looks for copies, and what it does when it cannot. test/e2e/delivery has real clusters answer.
import { expect, test } from 'vitest';
import { idAt, newId } from '../../src/platform/ids.ts';
import { EarlierCopies } from '../../src/sinks/earlier-copies.ts';

const STREAM = 'traces-apm-default';
const hoursAgo = (hours) => Date.now() - hours * 3_600_000;
const AGES = { first: 100, second: 10, third: 1 };
const otlpIdAt = (time) => `${idAt(time, 'a'.repeat(24))}-0`;
const ok = (body) => ({ status: 200, ok: true, body, problem: '' });
const failure = (status) => () => ({ status, ok: false, problem: `HTTP ${status}` });

function rolledTwice(ages = AGES) {
  const url = `http://${newId()}`;
  const settingsAt = (hours) => ({ settings: { index: { creation_date: String(hoursAgo(hours)) } } });
  const cluster = {
    calls: [],
    _resolve: () => ok({ data_streams: [{ name: STREAM, backing_indices: Object.keys(ages) }] }),
    _settings: () => ok(Object.fromEntries(Object.entries(ages).map(([name, age]) => [name, settingsAt(age)]))),
    _mget: ({ docs }) => ok({ docs: docs.map(({ _index }) => cluster.answers?.[_index] ?? { found: false }) }),
  };
  async function client(_, path, { body }) {
    const [api] = /_\w+/.exec(path);
    cluster.calls.push(...(body?.docs.map(({ _index }) => _index) ?? [api]));
    return cluster[api](body);
  }
  cluster.open = () => new EarlierCopies(client, url);
  cluster.find = async (hours, wasTried, makeId = newId, queuedAt = undefined) => {
    const header = { id: makeId(Math.round(hoursAgo(hours))), wasTried, queuedAt };
    cluster.calls = [];
    const items = () => [{ index: STREAM, id: 'a' }];
    return (await cluster.open().find([{ header, streams: [STREAM], items }])).get('a');
  };
  return cluster;
}

test.each([
  [0, undefined, []],
  [0, true, ['third']],
  [5, undefined, ['second']],
  [50, true, ['first', 'second', 'third']],
])('an envelope of %i hours ago, tried: %s, is looked for in %j', async (hours, wasTried, indices) => {
  const cluster = rolledTwice();
  await cluster.find(0);
  await cluster.find(hours, wasTried);
  expect(cluster.calls).toEqual(['_resolve', ...indices]);
});

const SECONDS = 1 / 3600;

test("allows for a cluster whose clock is behind, and so dates a rollover before the envelope's first write", async () => {
  const cluster = Object.assign(rolledTwice({ first: 5, second: 1 + 20 * SECONDS }), {
    answers: { first: { found: true } },
  });
  expect([await cluster.find(1), await cluster.find(1 - 20 * SECONDS)]).toEqual([{ is: 'stored' }, undefined]);
});

test.each([
  ['a resend from a clock 2 minutes ahead', -2 / 60, undefined, 1 / 60],
  ['a resend from a clock that was ahead by less than its wait', 1 / 60, undefined, 3 / 60],
  ['a copy from a clock in the wrong time zone', -9, undefined, 2],
  ['a retry from a clock a year ahead', -9000, true, 5],
  ['a replay two days late from a clock in the wrong time zone', 48 - 9, true, 47],
  ['a resend from a clock a year behind', 9000, undefined, 1],
])('OTLP is found across a rollover in %s', async (_, hours, wasTried, rolloverHours) => {
  const cluster = Object.assign(rolledTwice({ first: 100, second: rolloverHours }), {
    answers: { first: { found: true } },
  });
  expect(await cluster.find(hours, wasTried, otlpIdAt)).toEqual({ is: 'stored' });
});

test('OTLP from a clock that is right is not looked for long after a rollover', async () => {
  const cluster = Object.assign(rolledTwice(), { answers: { second: { found: true } } });
  expect(await cluster.find(0, undefined, otlpIdAt)).toBeUndefined();
});

test('without creation dates it errs towards looking', async () => {
  const cluster = Object.assign(rolledTwice(), { _settings: failure(403), answers: { second: { found: true } } });
  expect(await cluster.find(0)).toEqual({ is: 'stored' });
});

test.each(['_resolve', '_mget'])('a refusal of %s holds nothing up, and stops the looking', async (api) => {
  const cluster = Object.assign(rolledTwice(), { [api]: failure(403) });
  expect([await cluster.find(5, true), cluster.open().mayLook]).toEqual([undefined, false]);
});

test('a failure to list indices is waited out only if listing has worked', async () => {
  const cluster = rolledTwice();
  const { _resolve } = cluster;
  const findWith = (answer) => Object.assign(cluster, { _resolve: answer }).find(5, true);
  expect([await findWith(failure(503)), await findWith(_resolve), await findWith(failure(503))]).toEqual([
    undefined,
    undefined,
    { is: 'unknown', problem: 'HTTP 503' },
  ]);
});

test('an index that cannot answer holds a document for a day, unless it is gone or another has the copy', async () => {
  const second = { error: { type: 'no_shard_available_action_exception' } };
  const findWith = (answers, hours = 5) => Object.assign(rolledTwice(), { answers }).find(hours, true);
  expect(await findWith({ second })).toMatchObject({ is: 'unknown', problem: expect.stringContaining('second') });
  expect(await findWith({ second }, 25)).toBeUndefined();
  expect(await findWith({ second, third: { found: true } })).toEqual({ is: 'stored' });
  expect(await findWith({ second: { error: { type: 'index_not_found_exception' } } })).toBeUndefined();
});

test.each([
  ['three days behind', 72],
  ['three days ahead', -72],
])('OTLP from a clock %s waits for the check until a day after it was queued', async (_, hours) => {
  const answers = { third: { error: { type: 'no_shard_available_action_exception' } } };
  const findAfter = (queuedAt) => Object.assign(rolledTwice(), { answers }).find(hours, true, otlpIdAt, queuedAt);
  expect(await findAfter(undefined)).toMatchObject({ is: 'unknown' });
  expect(await findAfter(hoursAgo(23))).toMatchObject({ is: 'unknown' });
  expect(await findAfter(hoursAgo(25))).toBeUndefined();
});

test.each([
  [429, { is: 'unknown', problem: 'HTTP 429' }],
  [503, { is: 'unknown', problem: 'HTTP 503' }],
  [502, undefined],
])('a message of two days ago still waits only for an overloaded cluster: %i', async (status, finding) => {
  expect(await Object.assign(rolledTwice(), { _mget: failure(status) }).find(48, true)).toEqual(finding);
});
