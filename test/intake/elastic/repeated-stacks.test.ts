import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeLine } from '../../../src/intake/elastic/decode-line.ts';
import { RepeatedStacks } from '../../../src/intake/elastic/repeated-stacks.ts';
import { span, times } from '../../support/events.ts';

const lineWith = (stacktrace, fields) => JSON.stringify(span({ stacktrace, ...fields }));
const stackOf = ([{ data }]) => data.stacktrace;
const FRAMES = [{ filename: 'app.js', lineno: 1, context_line: 'run([{}])' }, { filename: 'lib.js' }];

test.each([
  ['compact', (line) => line],
  ["spaced, as Python's is", (line) => line.replaceAll('":', '": ').replaceAll(',"', ', "')],
])('spans share the frames of an equal stack, in JSON that is %s', (_, respell) => {
  const stacks = new RepeatedStacks();
  const [first, other, again] = [FRAMES, FRAMES.slice(1), FRAMES].map((frames, id) =>
    stackOf(stacks.decode(respell(lineWith(frames, { id: `${id}` })))),
  );
  expect([first, other]).toEqual([FRAMES, FRAMES.slice(1)]);
  expect(again).toBe(first);
});

const STACKS = [
  JSON.stringify(FRAMES),
  '[{"filename":"b.js","vars":{"list":[{}],"stacktrace":[{"filename":"inner"}]}}]',
  '[{"filename":"c.js","vars":{"id":12345678901234567890}}]',
  '[{"filename":"\\ud800"}]',
  '[{"filename":"d.js","lineno":"7"}]',
  '[{"filename":"e.js","lineno":NaN}]',
  '[{"lineno":1}]',
  '[3,{"filename":"f.js"}]',
  '[{"filename":"g.js"},}]',
  '[]',
  'null',
  '"}]"',
];

const member = fc
  .tuple(fc.nat(8), fc.constantFrom(...STACKS))
  .map(
    ([place, stack]) =>
      [
        `"stacktrace":${stack}`,
        `"stacktrace":${stack}`,
        `"\\u0073tacktrace":${stack}`,
        `"a\\"stacktrace":${stack}`,
        `"otel":{"attributes":{"stacktrace":${stack}}}`,
        `"context":{"db":{"statement":${JSON.stringify(`"stacktrace":${stack}`)}}}`,
        '"links":[{"trace_id":"a","span_id":"b"}]',
        '"context":{"tags":{"id":12345678901234567890}}',
        '"id":null',
      ][place],
  );

test('gives what reading the whole line gives, wherever a stack stands and whatever is wrong with it', () => {
  const start = JSON.stringify(span()).slice(0, -2);
  const line = fc
    .tuple(fc.array(member, { minLength: 1, maxLength: 3 }), fc.constantFrom('}}', '}}', '}}\r', '}} x', '}'))
    .map(([members, end]) => `${start},${members.join(',')}${end}`);
  fc.assert(
    fc.property(fc.array(line, { minLength: 10, maxLength: 30 }), (lines) => {
      const stacks = new RepeatedStacks();
      for (const text of lines) expect(stacks.decode(text), text).toEqual(decodeLine(text, false));
    }),
    { seed: 18, numRuns: 200 },
  );
});

test.each([10, 5000])('holds under 1 MB however many stacks of %i characters come, and can let go of it', (length) => {
  const stacks = new RepeatedStacks();
  const all = times(1000, (at) => [{ filename: `${at}`.padEnd(length, 'x') }]);
  expect(all.map((frames) => stackOf(stacks.decode(lineWith(frames))))).toEqual(all);
  expect(stacks.heldBytes).toBeGreaterThan(0);
  expect(stacks.heldBytes).toBeLessThan(1e6);
  stacks.forget();
  expect(stacks.heldBytes).toBe(0);
});
