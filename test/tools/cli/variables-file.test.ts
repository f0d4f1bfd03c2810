import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readVariablesFile } from '../../../src/tools/client/variables-file.ts';
import { scratchFolder } from '../../support/cli.ts';

const read = (content) => readVariablesFile(join(scratchFolder({ file: content }), 'file'));
const lines = '# für später\nA=1\nB="pä#ss"\n';

test.each([
  ['a byte-order mark and CRLF', `\ufeff${lines.replaceAll('\n', '\r\n')}`],
  ['UTF-16', Buffer.from(`\ufeff${lines}`, 'utf16le')],
  ['big-endian UTF-16', Buffer.from(`\ufeff${lines}`, 'utf16le').swap16()],
  ["a shell's words", "export A=1\nB = 'pä#ss' # note"],
  ['colons', 'A: 1\nB: "pä#ss"'],
  ["wrangler.toml's heading", '[vars]\nA=1\nB="pä#ss"'],
  ['no quotes, and comments', 'A=1 #one\n\tB=pä#ss   # two'],
  ['an empty line that a later one fills', 'A=\nB= # none yet\nA=1\nB=pä#ss'],
  ['JSON', '{"A": 1, "B": "pä#ss", "C": null}'],
])('a file of variables may have %s', (_, content) => {
  expect(read(content)).toEqual({ A: '1', B: 'pä#ss' });
});

test.each([
  'admin#token-1234',
  '#starts-with-one',
  'ends-with-one#',
  'a$b\\nc==',
  "it's",
  '[unbalanced',
  '{x}y',
  '"email", "ssn"',
  '[\n  "email",\n  "ssn"\n]',
  '{\n  "traces": { "policy": "a # b}" }\n}',
])('the value %j is kept whole', (value) => {
  expect(read(`ADMIN_TOKEN=${value}\nB=2`)).toEqual({ ADMIN_TOKEN: value, B: '2' });
});

test('a quoted value may have several lines', () => {
  expect(read('A="one\ntwo\\nthree"\nB=`"\'`')).toEqual({ A: 'one\ntwo\nthree', B: `"'` });
});

test.each([
  ['set ADMIN_TOKEN=hunter2', 'line 2 sets nothing. Write it as ADMIN_TOKEN=value'],
  ['SET "ADMIN_TOKEN=hunter2"', 'Write it as ADMIN_TOKEN=value'],
  ['$env:ADMIN_TOKEN="hunter2"', 'Write it as ADMIN_TOKEN=value'],
  ['setenv ADMIN_TOKEN hunter2', 'Write it as ADMIN_TOKEN=value'],
  ['ADMIN_TOKEN hunter2', 'Write it as ADMIN_TOKEN=value'],
  ['ADMIN_TOKEN:hunter2', 'Write it as ADMIN_TOKEN=value'],
  ['hunter2', 'line 2 sets nothing. Write it as NAME=value'],
  ['HUNTER2', 'line 2 sets nothing. Write it as NAME=value'],
  ['ADMIN_TOKEN=hunter2 #1', 'ADMIN_TOKEN on line 2 has a # that may or may not start a comment'],
  ['ADMIN_TOKEN=hunter2# mine', 'Put the value in quotes'],
  ['ADMIN_TOKEN="hunter2"s"', 'goes on after its closing "'],
  ['ADMIN_TOKEN="hunter2\\"s"', 'goes on after its closing "'],
  ["ADMIN_TOKEN='hunter2", "has no closing '"],
  ['ADMIN_TOKEN="hunter2\nSECRET_TOKEN=b"', 'has no closing "'],
  ['ADMIN_TOKEN=“hunter2”', 'typographic quotes'],
  ['export ADMIN_TOKEN=hunter2 SECRET_TOKEN=b', 'followed by another setting'],
  ['ADMIN_TOKEN=hunter2\nADMIN_TOKEN=', 'line 3 is empty, and undoes an earlier line'],
])('%j is refused without showing the value', (line, message) => {
  expect(() => read(`A=1\n${line}\n`)).toThrow(message);
  expect(() => read(`A=1\n${line}\n`)).not.toThrow(/hunter2/i);
});

test('a value in another encoding is refused', () => {
  expect(() => read(Buffer.from(lines, 'latin1'))).toThrow('the value of B is not UTF-8');
});
