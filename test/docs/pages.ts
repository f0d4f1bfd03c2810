// The manual's pages, cut into the parts that tests look at.
import { readdirSync, readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { inPackage } from '../../src/tools/local/package-root.ts';

const FENCED = /^( *)```(\w*)\n(.*?)^\1```$/gms;
const HEADING = /^#+ (.*)$/gm;
const NEEDS = /^# Needs (a Cloudflare account|a cluster)\.\n/;

export const read = (path) => readFileSync(inPackage(path), 'utf8');

export const PAGES = [
  'README.md',
  ...readdirSync(inPackage('docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

const withoutBlocks = (text) => text.replace(FENCED, '');

export const proseOf = (page) => withoutBlocks(read(page));

/** As GitHub makes them. */
const anchorsIn = (text) =>
  [...withoutBlocks(text).matchAll(HEADING)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

export const anchorsOf = (page) => anchorsIn(read(page));

/** The cells of each table row. */
export const rowsOf = (page) =>
  (proseOf(page).match(/^\|.*\|$/gm) ?? []).map((row) =>
    row
      .split(/(?<!\\)\|/)
      .slice(1, -1)
      .map((cell) => cell.trim()),
  );

export const blocksOf = (page) =>
  [...read(page).matchAll(FENCED)].map(({ 1: indent, 2: language, 3: text, index, input }) => ({
    language,
    script: text.replace(new RegExp(`^${indent}`, 'gm'), '').trim(),
    section: `${basename(page, '.md')}#${anchorsIn(input.slice(0, index)).at(-1)}`,
  }));

/** Each is named after its section, as `staging#roll-back`, and a section's later ones end in ` 2` and so on. */
export const SHELL_BLOCKS = PAGES.flatMap((page) =>
  blocksOf(page)
    .filter(({ language }) => language === 'sh')
    .map(({ script, section }, position, blocks) => {
      const earlier = blocks.slice(0, position).filter((block) => block.section === section).length;
      return { page, script, name: earlier ? `${section} ${earlier + 1}` : section, isMarked: NEEDS.test(script) };
    }),
);

export const scriptOf = (name) => SHELL_BLOCKS.find((block) => block.name === name).script;
