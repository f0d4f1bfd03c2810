import { Command } from 'commander';
import { expect, test } from 'vitest';
import { BENCHMARK, EXPECTED, IN_A_CLONE, LONG_RUNNING, RECIPES } from '../e2e/manual/examples.ts';
import { blocksOf, PAGES, proseOf, read, rowsOf, SHELL_BLOCKS } from './pages.ts';

/** docs/command.md explains these once, for all commands. */
const SHARED_FLAGS = ['--json', '--url', '--token'];

const program = new Command();
for (const module of Object.values(import.meta.glob('../../src/tools/cli/commands/*.ts', { eager: true }))) {
  for (const [name, add] of Object.entries(module)) if (/^add\w+Commands?$/.test(name)) add(program);
}

const leavesOf = (command, words = []) =>
  command.commands.length
    ? command.commands.flatMap((child) => leavesOf(child, [...words, child.name()]))
    : [[words.join(' '), command.options.map(({ long }) => long)]];

const FLAGS = Object.fromEntries(leavesOf(program));
const flagsIn = (text) => text.match(/(?<![\w-])--[a-z-]+/g) ?? [];

test('the command page has every command with its flags, and no other', () => {
  const documented = rowsOf('docs/command.md')
    .filter(([first]) => /^`[a-z]/.test(first))
    .map(([first, flags]) => [/[a-z-]+( [a-z]+)?/.exec(first)[0], flagsIn(flags).sort()]);
  const own = Object.entries(FLAGS).map(([name, flags]) => [
    name,
    flags.filter((flag) => !SHARED_FLAGS.includes(flag)).sort(),
  ]);
  expect(Object.fromEntries(documented)).toEqual(Object.fromEntries(own));
  expect(flagsIn(read('docs/command.md'))).toEqual(expect.arrayContaining(SHARED_FLAGS));
});

test.for([...PAGES, 'docs/alerts.yml'])('the commands and flags that %s uses exist', (page) => {
  const uses = [...read(page).matchAll(/(?:`|npx )apm-edge ([a-z][^`\n#&]*)/g)].map(([, use]) => use.trim());
  const wrong = uses.filter((use) => {
    const name = Object.keys(FLAGS).find((command) => `${use} `.startsWith(`${command} `));
    return !name || flagsIn(use).some((flag) => !FLAGS[name].includes(flag));
  });
  expect(wrong).toEqual([]);
});

test('every shell block runs in a test, or says that it needs an account or a cluster', () => {
  const tested = [
    ...Object.keys(EXPECTED),
    ...Object.values(LONG_RUNNING),
    ...Object.values(IN_A_CLONE),
    ...RECIPES,
    BENCHMARK,
  ];
  const neither = SHELL_BLOCKS.filter(({ name, isMarked }) => !isMarked && !tested.includes(name));
  expect(neither.map(({ name }) => name)).toEqual([]);
  expect(tested.filter((name) => !SHELL_BLOCKS.some((block) => block.name === name))).toEqual([]);
});

test.for(PAGES)('%s has commands only in shell blocks', (page) => {
  const others = blocksOf(page).filter(({ language }) => language !== 'sh');
  expect(others.filter(({ script }) => /^(\$|npx|npm|node|curl|apm-edge) /m.test(script))).toEqual([]);
  expect(proseOf(page)).not.toContain('```');
});
