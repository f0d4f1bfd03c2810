import { env } from 'cloudflare:workers';
import { expect, test } from 'vitest';
import { times } from '../events.ts';
import { invoke, takeViolations, testEnv } from '../in-workerd.ts';

const BYTES = { contentType: 'bytes' };
const bytes = (length = 1) => new Uint8Array(length);
const batchOf = (count, length) => times(count, () => ({ body: bytes(length), ...BYTES }));
const outcomeOf = (call) =>
  Promise.race([
    call.then(
      () => 'resolves',
      () => 'rejects',
    ),
    scheduler.wait(50).then(() => 'hangs'),
  ]);

test('`send` takes its buffer as the real one does, also when it fails', async () => {
  for (const queue of [env.DEAD_LETTERS, testEnv().QUEUE, testEnv({ faults: { QUEUE: 'before' } }).QUEUE]) {
    const whole = bytes(8);
    const sending = queue.send(whole.subarray(2, 4), { ...BYTES, delaySeconds: 3600 });
    expect(whole.length).toBe(0);
    await sending.catch(() => {});
  }
});

test.each([
  ['an empty message', ({ QUEUE }) => QUEUE.send(bytes(0), BYTES)],
  ['10204', ({ QUEUE }) => QUEUE.send(bytes(127_901), BYTES)],
  ['10205', ({ QUEUE }) => QUEUE.sendBatch(batchOf(3, 90_000))],
  ['10206', ({ QUEUE }) => QUEUE.sendBatch(batchOf(101))],
  ['delaySeconds is 86401', ({ QUEUE }) => QUEUE.send(bytes(), { ...BYTES, delaySeconds: 86_401 })],
  ['delaySeconds is -1', ({ QUEUE }) => QUEUE.sendBatch(batchOf(1), { delaySeconds: -1 })],
  [
    'more than six',
    ({ BUCKET, QUEUE }) => Promise.all([QUEUE.sendBatch(batchOf(1)), ...times(6, () => BUCKET.get('a'))]),
  ],
  ['10058', ({ BUCKET }) => Promise.all([BUCKET.put('same', 'a'), BUCKET.put('same', 'b')])],
  ['8192 bytes', ({ BUCKET }) => BUCKET.put('wordy', '', { customMetadata: { a: 'é'.repeat(4096) } })],
  [
    'too many SQL variables',
    ({ DB }) =>
      DB.prepare('SELECT 1')
        .bind(...times(101, Number))
        .run(),
  ],
  [
    'Too many subrequests',
    async ({ QUEUE }) => {
      for (let sent = 0; sent <= 10_000; sent++) await QUEUE.send(bytes(), BYTES);
    },
  ],
])('a broken rule is recorded although its error is swallowed: %s', async (rule, breakIt) => {
  await invoke(() => breakIt(testEnv())).catch(() => {});
  expect(takeViolations()).toEqual([expect.stringContaining(rule)]);
});

test('limits hold for each invocation, and a write that collides with another invocation only fails', async () => {
  const { BUCKET } = testEnv();
  await Promise.all(times(2, () => invoke(() => Promise.all(times(6, () => BUCKET.head('a'))))));
  const put = () => invoke(() => BUCKET.put('shared', ''));
  expect((await Promise.allSettled([put(), put()])).map(({ status }) => status)).toEqual(['fulfilled', 'rejected']);
  expect(takeViolations()).toEqual([]);
});

test('list pages are short, and their cursors lead to every key', async () => {
  for (let key = 0; key < 8; key++) await env.BUCKET.put(`listed/${key}`, '');
  const { BUCKET } = testEnv();
  const walks = [];
  for (let walk = 0; walk < 6; walk++) {
    const pages = [];
    do pages.push(await BUCKET.list({ prefix: 'listed/', cursor: pages.at(-1)?.cursor }));
    while (pages.at(-1).truncated);
    walks.push(pages);
  }
  expect(walks.map((pages) => pages.flatMap(({ objects }) => objects).length)).toEqual(times(6, () => 8));
  expect(walks.flat().length).toBeGreaterThan(6);
});

test.each([
  ['before', 'rejects', 0],
  ['after', 'rejects', 1],
  ['hang', 'hangs', 0],
  ['hangAfter', 'hangs', 1],
  ['twice', 'resolves', 2],
])('a send with the fault %s %s, and lands %i times', async (fault, outcome, landings) => {
  const { QUEUE, sent } = testEnv({ faults: { 'QUEUE.send': fault } });
  expect(await outcomeOf(QUEUE.send(Uint8Array.of(7), BYTES))).toBe(outcome);
  expect(sent.map(({ body }) => [...body])).toEqual(times(landings, () => [7]));
});

test('the same seed gives the same faults', async () => {
  async function outcomes(seed) {
    const { QUEUE } = testEnv({ seed, faults: { QUEUE: { before: 0.5 } } });
    return (await Promise.allSettled(times(30, () => QUEUE.send(bytes(), BYTES)))).map(({ status }) => status);
  }
  expect(await outcomes(1)).toEqual(await outcomes(1));
  expect(await outcomes(1)).not.toEqual(await outcomes(2));
});

test('an object that resets has kept the write, and needs a new stub', async () => {
  const { LEDGER } = testEnv({ faults: { LEDGER: ['reset'] } });
  const stub = LEDGER.getByName('reset');
  await expect(stub.tick(Date.now())).rejects.toMatchObject({ retryable: true });
  await expect(stub.lastCron()).rejects.toThrow('reset');
  expect(await LEDGER.getByName('reset').lastCron()).toEqual(expect.any(String));
});
