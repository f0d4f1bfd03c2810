// Puts values of every JSON type at every field of the schemas. Ajv, reading the schemas as plain JSON Schema with no
// repairs, says which values are wrong.
import { readdirSync, readFileSync } from 'node:fs';
import { Ajv } from 'ajv';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeLine } from '../../../src/intake/elastic/decode-line.ts';
import { BREAKDOWN, ERROR, METADATA, SPAN, TRANSACTION } from '../../../src/intake/elastic/rum-v3-keys.ts';
import { asStored, draftsOf } from '../../support/documents.ts';
import { span, TIMESTAMP } from '../../support/events.ts';

const files = readdirSync('schemas').filter((name) => name.endsWith('.json'));
const schemas = Object.fromEntries(files.map((name) => [name, JSON.parse(readFileSync(`schemas/${name}`, 'utf8'))]));
const ajv = new Ajv({ schemas: Object.values(schemas), strict: false, code: { optimize: false } });

const VALUES = [
  ...[null, true, 0, -1, 1.5, 2 ** 64, '', '7', 'a.b *', [], [null, 1, 'a', [], {}], {}, { a: { b: [1] } }],
  ...fc.sample(fc.jsonValue({ maxDepth: 2, stringUnit: 'binary' }), { seed: 3, numRuns: 5 }),
].map(asStored);

function resolved(schema) {
  if (!schema.$ref) return schema;
  const [file, name] = schema.$ref.split('#/$defs/');
  return schemas[file || 'error.json'].$defs[name];
}

/** A valid value that has every field. Adds to `required` the paths of those that it cannot do without. */
function fullExample(reference, path, required) {
  const schema = resolved(reference);
  const types = [schema.type].flat();
  if (!types.includes('null') && required.has(path.slice(0, -1).join('/'))) required.add(path.join('/'));
  const inner = (key, member) => fullExample(member, [...path, key], required);
  if (schema.enum) return schema.enum[0];
  if (String(path.at(-1)).endsWith('timestamp')) return TIMESTAMP;
  if (schema.items) return path.includes(0) && path.at(-1) === 'cause' ? [] : [inner(0, schema.items)];
  if (schema.properties) {
    return Object.fromEntries(Object.entries(schema.properties).map(([key, member]) => [key, inner(key, member)]));
  }
  if (typeof schema.additionalProperties === 'object') return { any: inner('any', schema.additionalProperties) };
  return { string: 'text', integer: 2, number: 2, boolean: true }[types[0]] ?? { any: 1 };
}

const pathsIn = (value) =>
  value && typeof value === 'object'
    ? Object.keys(value).flatMap((key) => [[key], ...pathsIn(value[key]).map((path) => [key, ...path])])
    : [];

function withValue(holder, [key, ...rest], value) {
  const copy = Array.isArray(holder) ? [...holder] : { ...holder };
  copy[key] = rest.length ? withValue(holder[key], rest, value) : value;
  return copy;
}

function decode(key, data) {
  const line = { [key]: data };
  const isFirst = key === 'metadata' || key === 'm';
  const decoded = decodeLine(JSON.stringify(line), isFirst);
  if (!Array.isArray(decoded)) return decoded;
  for (const draft of (isFirst ? draftsOf([span()], { first: line }) : draftsOf([line])).filter(Boolean)) {
    if (Date.parse(draft.document['@timestamp']) !== draft.time) throw new Error(`no time for ${JSON.stringify(line)}`);
  }
  return decoded;
}

function exampleOf(kind) {
  const required = new Set(['']);
  return { example: fullExample(schemas[`${kind}.json`], [], required), required };
}

test.each(['metadata', 'transaction', 'span', 'error', 'metricset', 'log'])(
  'a wrong value in %s is mended and counted, unless it is required',
  (kind) => {
    const isValid = ajv.getSchema(`${kind}.json`);
    const { example, required } = exampleOf(kind);
    expect(decode(kind, example)).toEqual([{ kind, data: example, compact: false }]);
    const faults = [];
    for (const path of pathsIn(example)) {
      const others = (data) => JSON.stringify({ ...data, [path[0]]: 0 });
      const untouched = others(example);
      for (const value of VALUES) {
        const sent = withValue(example, path, value);
        const decoded = decode(kind, sent);
        const fault = (what) => faults.push(`${path.join('.')} = ${JSON.stringify(value)}: ${what}`);
        if (!Array.isArray(decoded)) {
          if (!required.has(path.join('/')) || !decoded.message.includes(path.join('.'))) fault(decoded.message);
          continue;
        }
        const [{ data, repairs }] = decoded;
        if (!isValid(data)) fault('is still wrong');
        if (!repairs && !isValid(sent)) fault('is not counted');
        if (others(data) !== untouched) fault('changed another field');
      }
    }
    expect(faults).toEqual([]);
  },
);

function shortened(value, keys) {
  if (Array.isArray(value)) return value.map((item) => shortened(item, keys));
  const entries = Object.entries(keys).map(([short, entry]) => [short, ...[entry].flat()]);
  const present = entries.filter(([, long]) => value[long] !== undefined);
  return Object.fromEntries(
    present.map(([short, long, inner]) => [short, inner ? shortened(value[long], inner) : value[long]]),
  );
}

const compact = (kind, keys) => shortened(exampleOf(kind).example, keys);
const breakdown = shortened({ span: { type: 'app' }, samples: { 'span.self_time.count': { value: 1 } } }, BREAKDOWN);
const parts = { k: { a: { fb: 1 } }, me: [breakdown], y: [{ ...compact('span', SPAN), pi: 0, pid: 'text' }] };

test.each([
  ['m', compact('metadata', METADATA), ['se', 'se.n', 'se.a', 'se.a.n']],
  ['x', { ...compact('transaction', TRANSACTION), ...parts }, ['id', 't', 'd', 'tid', 'yc']],
  ['e', compact('error', ERROR), ['id']],
])('only a required value costs a line of RUM version 3: %s', (key, example, required) => {
  const refusing = pathsIn(example).filter((path) =>
    VALUES.some((value) => !Array.isArray(decode(key, withValue(example, path, value)))),
  );
  expect(refusing.map((path) => path.join('.'))).toEqual(required);
});
