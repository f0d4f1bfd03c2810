import { expect, onTestFinished, test } from 'vitest';
import { eventLine } from '../../../src/tools/cli/tail-lines.ts';
import { startBulkServer } from '../../support/bulk-server.ts';
import { CLI, startProgram } from '../../support/cli.ts';
import { BACKEND, error, metadata, span, transaction } from '../../support/events.ts';
import { ADMIN_TOKEN, startWorker } from '../../support/worker.ts';

async function tail(worker, token, ...args) {
  const program = startProgram(process.execPath, [CLI, 'tail', '--url', worker.url, '--token', token, ...args], {
    env: {},
  });
  await expect.poll(() => program.output).toContain('\n');
  return Object.assign(program, { lines: () => program.output.trimEnd().split('\n').slice(1) });
}

const withoutTimes = (lines) => lines.map((line) => line.slice(10).replace(/ +/g, ' '));

test('prints each new event and refusal once, on one line, and ends quietly when its reader goes', async () => {
  const worker = await startWorker({ READ_ONLY_TOKEN: 'reader' }, { batchSeconds: 0.05 });
  onTestFinished(worker.stop);
  await worker.send(BACKEND, [metadata(), span({ name: 'earlier' }), { unknown: {} }]);
  await worker.settled();
  const [all, errors, reader] = await Promise.all([
    tail(worker, ADMIN_TOKEN, '--service', 'shop'),
    tail(worker, ADMIN_TOKEN, '--kind', 'error', '--json'),
    tail(worker, 'reader'),
  ]);

  const forged = error({ exception: { type: 'Error', message: 'a\n\u001b[2Jb' } });
  await worker.send(BACKEND, [metadata({ name: 'other' }), span()]);
  await worker.send(BACKEND, [
    metadata(),
    transaction({ name: 'GET /', result: 'HTTP 2xx' }),
    forged,
    span({ id: null }),
  ]);
  await expect
    .poll(() => withoutTimes(all.lines()).sort())
    .toEqual([
      expect.stringMatching(/^shop 1 × refused:invalid_field .*span\.id/),
      'shop error Error a [2Jb',
      'shop transaction GET / 10 ms HTTP 2xx',
    ]);
  await expect
    .poll(() =>
      errors
        .lines()
        .map((line) => JSON.parse(line))
        .map(({ kind, outcome }) => kind ?? outcome)
        .sort(),
    )
    .toEqual(['error', 'refused:invalid_field']);
  await expect.poll(() => reader.output).toMatch(/^This token may not read documents.*shop +2 × indexed/s);

  const shown = all.output;
  all.child.stdout.destroy();
  await worker.send(BACKEND, [metadata(), span({ id: 'unread' })]);
  expect([await all.ended, all.output]).toEqual([0, shown]);
});

test('says that with a cluster it shows counts and refusals only', async () => {
  const sink = await startBulkServer();
  // Roll-ups would add a line of their own whenever a minute closes.
  const worker = await startWorker({ ...sink.settings, ROLLUPS: 'false' }, { batchSeconds: 0.05 });
  onTestFinished(() => Promise.all([worker.stop(), sink.stop()]));
  const program = await tail(worker, ADMIN_TOKEN);
  expect(program.output).toContain('Documents go to the cluster');
  await worker.send(BACKEND, [metadata(), span()]);
  await expect.poll(() => withoutTimes(program.lines())).toEqual(['shop 1 × indexed']);
});

test.for([
  [
    {
      metricset: {
        samples: [
          { name: 'idle', value: 0 },
          { name: 'depth', value: 7.5 },
        ],
      },
    },
    'idle=0 depth=7.5',
  ],
  [{ metricset: { samples: [{ name: 'wait', values: [1, 9], counts: [2, 3] }] } }, 'wait=(count 5, 1 to 9)'],
  [{ metricset: { samples: [{ name: 'size', type: 'summary', sum: 8, value_count: 2 }] } }, 'size=(count 2, sum 8)'],
  [{ metricset: {}, span: { self_time: { count: 2, 'sum.us': 40 } } }, 'span.self_time.us=(count 2, sum 40)'],
])('prints a metric with its value: %j', ([fields, text]) => {
  expect(withoutTimes([eventLine({ kind: 'metric', document: { '@timestamp': 0, ...fields } })])).toEqual([
    `- metric ${text}`,
  ]);
});
