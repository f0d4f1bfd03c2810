import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { PARKED_KINDS } from '../../src/api/delivery.ts';
import { REASONS } from '../../src/api/outcomes.ts';
import { prometheusText } from '../../src/http/prometheus.ts';
import { settingNames } from '../../src/settings/settings.ts';
import { inPackage } from '../../src/tools/local/package-root.ts';
import { anchorsOf, PAGES, proseOf, read, rowsOf } from './pages.ts';

const LONGEST_CELL = 140;

/** What the first column of a page's tables names, where it fits the pattern. */
const namedIn = (page, pattern) => rowsOf(page).flatMap(([first]) => first.match(pattern) ?? []);

const missingFrom = (page, names) => names.filter((name) => !read(page).includes(`\`${name}\``));

test('the settings page has every setting, and no other', () => {
  const named = rowsOf('docs/settings.md').flatMap(([first]) => first.match(/(?<=^`|, `)[A-Z_]{4,}/g) ?? []);
  expect(named.sort()).toEqual(settingNames().sort());
});

test('every reason and every kind of parked item is explained', () => {
  expect(missingFrom('docs/events.md', Object.values(REASONS).flat().filter(Boolean))).toEqual([]);
  expect(missingFrom('docs/delivery.md', PARKED_KINDS)).toEqual([]);
});

test('the alerts page has every series and every rule, and no other', () => {
  const metrics = prometheusText({ services: [], totals: {}, setting_faults: [] });
  expect(namedIn('docs/alerts.md', /apm_edge_\w+/g).sort()).toEqual(metrics.match(/(?<=# TYPE )\w+/g).sort());
  const rules = parse(read('docs/alerts.yml')).groups.flatMap((group) => group.rules);
  expect(namedIn('docs/alerts.md', /ApmEdge\w+/g).sort()).toEqual(rules.map(({ alert }) => alert).sort());
});

test('the README leads to every page', () => {
  expect(PAGES.slice(1).filter((page) => !read('README.md').includes(`](${page})`))).toEqual([]);
});

describe.for(PAGES)('%s', (page) => {
  test('its links lead somewhere', () => {
    const broken = [...proseOf(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g)].filter(([, file, anchor]) => {
      const target = file ? join(dirname(page), file) : page;
      return !existsSync(inPackage(target)) || (anchor && !anchorsOf(target).includes(anchor));
    });
    expect(broken.map(([link]) => link)).toEqual([]);
  });

  test('the files that it names exist', () => {
    const paths = proseOf(page).match(/(?<=`)(src\/\w+\/|test\/)[\w/.-]*(?=`)/g) ?? [];
    expect(paths.filter((path) => !existsSync(inPackage(path)))).toEqual([]);
  });

  test('no table cell holds more than two short sentences', () => {
    const cells = rowsOf(page)
      .flat()
      .map((cell) => cell.replace(/^:?-+:?$|\]\([^)]*\)|[[`]/g, ''));
    expect(cells.filter((cell) => cell.length > LONGEST_CELL || cell.split(/[.?!] /).length > 2)).toEqual([]);
  });
});
