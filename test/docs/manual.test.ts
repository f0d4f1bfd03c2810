import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { inPackage } from '../../src/cli/package-root.ts';
import { REASONS } from '../../src/outcomes.ts';
import { settingNames } from '../../src/settings.ts';
import { ADMIN_TOKEN, SECRET_TOKEN, startWorker } from '../support/worker.ts';

const read = (path) => readFileSync(inPackage(path), 'utf8');
const PAGES = [
  'README.md',
  ...readdirSync(inPackage('docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

test('the settings page has every setting, and no other', () => {
  const firstCells = read('docs/settings.md')
    .match(/^\| `.*?\|/gm)
    .join('');
  expect(firstCells.match(/[A-Z_]{4,}/g).sort()).toEqual(settingNames().sort());
});

test('the delivery page has every reason', () => {
  expect(
    Object.values(REASONS)
      .flat()
      .filter((reason) => reason && !read('docs/delivery.md').includes(`\`${reason}\``)),
  ).toEqual([]);
});

test.each(PAGES)('the links of %s lead somewhere', (page) => {
  const broken = [...read(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g)].filter(([, file, anchor]) => {
    const target = file ? join(dirname(page), file) : page;
    if (!existsSync(inPackage(target))) return true;
    return anchor && !new RegExp(`^#+ ${anchor.replaceAll('-', '[ -]')}$`, 'im').test(read(target).replaceAll("'", ''));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});

test('each operation answers as the OpenAPI file says, and needs the credentials that it names', async () => {
  const spec = parse(read('docs/openapi.yaml'), { maxAliasCount: -1 });
  const worker = await startWorker();
  onTestFinished(worker.stop);
  const ajv = new Ajv2020({ strict: false });
  for (const [path, { parameters: _, ...item }] of Object.entries(spec.paths)) {
    for (const [method, { parameters = [], requestBody, responses, security = spec.security }] of Object.entries(
      item,
    )) {
      const query = new URLSearchParams(
        parameters.filter(({ required }) => required).map(({ name, example }) => [name, example]),
      );
      const init = {
        method: method.toUpperCase(),
        body: JSON.stringify(requestBody?.content['application/json']?.example),
      };
      const call = (token) => worker.call(`${path.replace(/\{\w+\}/g, 'none')}?${query}`, token, init);
      const schemes = security.map((requirement) => Object.keys(requirement)[0]);
      const name = `${method} ${path}`;
      expect((await call()).status === 401, name).toBe(schemes.length > 0 && !schemes.includes(undefined));

      const response = await call(schemes.includes('secretToken') ? SECRET_TOKEN : ADMIN_TOKEN);
      const described =
        responses[response.status] ?? (response.status >= 400 && response.status < 500 && responses.default);
      expect(described, `${name} answered ${response.status}`).toBeTruthy();
      const { content } = described.$ref ? spec.components.responses[described.$ref.split('/').pop()] : described;
      const [schema, text] = [content?.['application/json']?.schema, await response.text()];
      if (schema && text)
        expect(ajv.validate({ ...schema, components: spec.components }, JSON.parse(text)) || ajv.errors, name).toBe(
          true,
        );
    }
  }
});
