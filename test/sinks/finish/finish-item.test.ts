import { expect, test } from 'vitest';
import { finisherOf } from '../../../src/sinks/finish/finish.ts';
import { asItem, finishItem } from '../../../src/sinks/finish/finish-item.ts';
import { documentOf } from '../../support/documents.ts';
import { error, span, transaction } from '../../support/events.ts';

const finish = finisherOf({ provider: 'apm-edge' });
const lookalike = { stacktrace: [{ exclude_from_grouping: false }] };
const frames = (vars) => [
  { filename: 'a.js', function: '$& "stacktrace":[' },
  { filename: 'b.js', vars },
];

test.each([
  ['a stack trace', span({ stacktrace: frames() })],
  ['a variable that looks like one', span({ stacktrace: frames(lookalike) })],
  [
    'a body that looks like one, after it',
    span({ stacktrace: frames(), context: { http: { request: { body: lookalike } } } }),
  ],
  ['custom context that looks like one', transaction({ context: { custom: lookalike } })],
  ['an error', error({ exception: { message: 'boom', stacktrace: frames() } })],
])('%s is finished as if it had been parsed whole', (_, event) => {
  const item = { index: 'traces-apm-default', id: 'id-0-0', source: JSON.stringify(documentOf(event)) };
  expect(finishItem(finish, item)).toEqual(asItem(item.id, finish(item.index, JSON.parse(item.source))));
});
