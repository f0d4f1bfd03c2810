import { expect, test } from 'vitest';
import { parseDeclaration } from '../../src/cluster/declaration/parse.ts';
import { CLASSES, ROLLUP_CLASSES } from '../../src/cluster/declaration/types.ts';
import { FULL } from './declarations.ts';

const classesOf = (setting) => parseDeclaration(setting).declaration.classes;

test.each([undefined, '', ' ', '{}', {}, { traces: {} }])('%j declares nothing', (setting) => {
  expect(parseDeclaration(setting)).toEqual({
    declaration: { classes: {}, leftAlone: [], tierAttribute: 'temp' },
    faults: [],
  });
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
    rollups_60m: { delete: { after: '400d' } },
  });
  expect(classes.errors).toEqual({ replicas: 0, delete: { after: '7d' } });
  expect(classes.rollups_1m).toEqual({ replicas: 1, delete: { after: '90d' } });
  expect(classes.rollups_60m).toEqual({ replicas: 1, delete: { after: '400d' } });
});

test('a named policy displaces inherited phases, and phases an inherited policy', () => {
  const phases = { delete: { after: '7d' } };
  expect(classesOf({ default: { shards: 2, ...phases }, logs: { policy: 'p' } }).logs).toEqual({
    shards: 2,
    policy: 'p',
  });
  expect(classesOf({ default: { policy: 'p' }, logs: phases }).logs).toEqual(phases);
});

test('settings are read by any of their spellings', () => {
  const settings = { refresh_interval: '17s', 'index.priority': 5, sort: { field: ['a', 'b'] } };
  expect(classesOf({ logs: { settings } }).logs.settings).toEqual({
    'index.refresh_interval': '17s',
    'index.priority': '5',
    'index.sort.field': 'a,b',
  });
});

test.each([
  [{ default: { delete: { after: '7d' } }, traces: { delete: { after: '365' } } }, ['traces']],
  [{ rollups_10m: { shards: 0 } }, ROLLUP_CLASSES],
  [{ metrics: { shards: 0 } }, ['metrics', ...ROLLUP_CLASSES]],
  [{ default: { delete: { after: '7d' } }, trace: { delete: { after: '365d' } } }, CLASSES],
])('the fault in %j leaves %j alone, and lets no default stand in', (setting, leftAlone) => {
  const { declaration } = parseDeclaration(setting);
  expect(declaration.leftAlone).toEqual(leftAlone);
  for (const className of leftAlone) expect(declaration.classes[className]).toEqual({});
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
  [{ rollover: {} }, 'traces.rollover has no max_ condition'],
  [{ rollover: { min_docs: 1 } }, 'traces.rollover has no max_ condition'],
  [{ policy: 'mine', delete: { after: '1d' } }, 'names a policy and also declares'],
  [{ warm: { after: '1d', allocate: {} } }, 'traces.warm.allocate is empty'],
  [{ warm: { after: '1d', allocate: { require: 'warm' } } }, 'Write node attributes and their values'],
  [{ cold: { after: '1d', repository: 'a' }, frozen: { after: '2d', repository: 'b' } }, 'one repository'],
  [{ settings: { 'lifecycle.name': 'short' } }, 'may not set index.lifecycle.name. Use policy'],
  [{ settings: { blocks: { write: true } } }, 'may not set index.blocks.write'],
  [{ aliases: ['logs-apm.error-default'] }, 'none of which starts with'],
  [{ 'a\nb': 1 }, 'traces.a b is not allowed there'],
  [{ rollover: { max_size: '1.5gb' } }, 'traces.rollover.max_size is "1.5gb"'],
  [{ tier_preference: 'frozen' }, 'Name one or more of hot, warm, cold and content'],
  [{ shards: 0 }, 'traces.shards is 0. Write a whole number from 1 to 1024'],
  [JSON.parse('{"__proto__":{}}'), 'traces.__proto__ is not allowed there'],
])('%j is refused', (traces, message) => {
  const { declaration, faults } = parseDeclaration({ traces, errors: { shards: 2 } });
  expect(faults).toEqual([expect.stringContaining(message)]);
  expect([declaration.leftAlone, declaration.classes.errors]).toEqual([['traces'], { shards: 2 }]);
});

test.each([
  ['traces=30d', 'LIFECYCLE is text that is not JSON'],
  ['[]', 'LIFECYCLE must be a table'],
  [{ trace: {} }, 'LIFECYCLE.trace is not allowed there. Use: default, traces, rum_traces,'],
])('%j is refused as a whole', (setting, message) => {
  expect(parseDeclaration(setting).faults).toEqual([expect.stringContaining(message)]);
});
