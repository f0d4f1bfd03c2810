import { expect, test } from 'vitest';
import { parseDeclaration } from '../../src/cluster/declaration/parse.ts';
import { FULL } from './declarations.ts';

const classesOf = (setting) => parseDeclaration(setting).declaration.classes;

test.each([undefined, '', ' ', '{}', {}, { traces: {} }])('%j declares nothing', (setting) => {
  expect(parseDeclaration(setting)).toEqual({ declaration: { classes: {}, tierAttribute: 'temp' }, faults: [] });
});

test('a table and its JSON, also after a byte-order mark, read alike', () => {
  const expected = { traces: { ...FULL, tier_preference: ['hot'] } };
  expect(classesOf({ traces: FULL })).toEqual(expected);
  expect(classesOf(`\ufeff${JSON.stringify({ traces: FULL }, null, 2)}\r\n`)).toEqual(expected);
});

test('values are read as people type them', () => {
  const traces = {
    shards: '2',
    tier_preference: 'data_warm, Hot',
    rollover: { max_size: '50 GB' },
    delete: { after: '30 D' },
  };
  expect(classesOf({ traces }).traces).toEqual({
    shards: 2,
    tier_preference: ['warm', 'hot'],
    rollover: { max_size: '50gb' },
    delete: { after: '30d' },
  });
});

test('a class takes each key that it lacks from default, and roll-ups from metrics', () => {
  const classes = classesOf({
    default: { replicas: 0, delete: { after: '7d' } },
    metrics: { delete: { after: '90d' } },
    rollups: { replicas: 1 },
  });
  expect(classes.errors).toEqual({ replicas: 0, delete: { after: '7d' } });
  expect(classes.rollups).toEqual({ replicas: 1, delete: { after: '90d' } });
});

test.each([
  [{ warm: { after: '7d' }, cold: { after: '48h' } }, 'traces.cold.after is 48h, before warm at 7d'],
  [{ warm: { after: '7d' }, delete: { after: '1d' } }, 'traces.delete.after is 1d, before warm at 7d'],
  [{ shards: 2, warm: { after: '1d', shrink: 4 } }, 'traces.warm.shrink is 4, but the index has 2 shard(s)'],
  [{ shards: 6, hot: { shrink: 3 }, warm: { after: '1d', shrink: 2 } }, 'shrink is 2, but the index has 3 shard(s)'],
  [{ cold: { after: '1d', force_merge: 1 } }, 'traces.cold.force_merge is not allowed there. Use: after, priority,'],
  [{ hot: { after: '1d' } }, 'traces.hot.after is not allowed there'],
  [{ frozen: { after: '1d' } }, 'traces.frozen.repository is missing'],
  [{ warm: {} }, 'traces.warm.after is missing'],
  [{ delete: '30d' }, 'traces.delete must be a table. Its keys are: after'],
  [{ delete: { after: 30 } }, 'traces.delete.after is 30. Write a whole number above zero and d, h'],
  [{ delete: { after: '6M' } }, 'traces.delete.after is "6M"'],
  [{ delete: { after: '1w' } }, 'traces.delete.after is "1w"'],
  [{ delete: { after: '1.5d' } }, 'traces.delete.after is "1.5d"'],
  [{ delete: { after: '0d' } }, 'traces.delete.after is "0d"'],
  [{ rollover: {} }, 'traces.rollover is empty'],
  [{ rollover: { max_size: '1.5gb' } }, 'traces.rollover.max_size is "1.5gb"'],
  [{ tier_preference: 'frozen' }, 'Name one or more of hot, warm, cold and content'],
  [{ shards: 0 }, 'traces.shards is 0. Write a whole number from 1 to 1024'],
  [JSON.parse('{"__proto__":{}}'), 'traces.__proto__ is not allowed there'],
])('%j is refused', (traces, message) => {
  const { declaration, faults } = parseDeclaration({ traces, errors: { shards: 2 } });
  expect(faults).toEqual([expect.stringContaining(message)]);
  expect(declaration.classes).toEqual({});
});

test.each([
  ['traces=30d', 'LIFECYCLE is text that is not JSON'],
  ['[]', 'LIFECYCLE must be a table'],
  [{ trace: {} }, 'LIFECYCLE.trace is not allowed there. Use: default, traces, rum_traces,'],
])('%j is refused as a whole', (setting, message) => {
  expect(parseDeclaration(setting).faults).toEqual([expect.stringContaining(message)]);
});
