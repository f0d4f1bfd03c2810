// Real builds, run in real browsers with the real RUM agent, against the places that the application's source marks.
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import apmEdge from '../../../src/tools/plugin/index.ts';
import { launchBrowser, launchFirefox, servePages } from '../../support/browser.ts';
import { runCli } from '../../support/cli.ts';
import { SECRET_TOKEN, startWorker } from '../../support/worker.ts';
import { APP, newProject, withEsbuild, withNext, withVite, withWebpack } from './bundlers.ts';

const MARK = /\/\/ (?:throws (?<failure>\w+)|calls) in (?<name>\S+)$/;
const marks = readdirSync(APP, { recursive: true })
  .filter((file) => /\.[jt]sx?$/.test(file))
  .flatMap((file) =>
    readFileSync(join(APP, file), 'utf8')
      .split(/\r?\n/)
      .flatMap((text, at) =>
        MARK.test(text) ? [{ place: `${basename(file)}:${at + 1}`, text, ...MARK.exec(text).groups }] : [],
      ),
  );
/** These start in code that no map covers, have no stack trace, or share the `throw` of a helper. */
const UNMARKED_FAILURES = [
  'blob',
  'inlinePay',
  'inlineSearch',
  'rejectedTimeout',
  'rejectedOffline',
  'noCard',
  'noAddress',
];
const ONLY_IN_NEXT = 'page';
/** The agent cuts the first of these in Firefox, and drops the parentheses of the second in every browser. */
const [CDN_PATH, GROUP_PATH] = ['/npm/shop@1.4.2/', '/(eu)/'];

let worker;
const browsers = {};
const withPlugin = (bundler) => [apmEdge[bundler]({ url: worker.url, token: SECRET_TOKEN, deleteMaps: true })];

async function command(...args) {
  const { code, stdout, stderr } = await runCli(worker, 'sourcemaps', ...args);
  expect(code, stdout + stderr).toBe(0);
}

/** Each builds the application and gets its maps to the Worker. Only the last is given a version or a path. */
const BUILDS = {
  'vite-1': (project) => withVite(project, { plugins: withPlugin('vite') }),
  'vite-2': (project) => withVite(project, { isSecond: true, base: CDN_PATH, plugins: withPlugin('vite') }),
  'webpack-1': (project) => withWebpack(project, { plugins: withPlugin('webpack') }),
  'webpack-2': (project) => withWebpack(project, { isSecond: true, base: GROUP_PATH, plugins: withPlugin('webpack') }),
  'esbuild-1': (project) => withEsbuild(project, { plugins: withPlugin('esbuild') }),
  async 'next-turbopack-1'(project) {
    const build = await withNext(project, { debugIds: true });
    await command('upload', build.folder);
    return build;
  },
  async 'next-turbopack-2'(project) {
    const build = await withNext(project, { isSecond: true, base: CDN_PATH });
    await command('inject', build.folder);
    await command('upload', build.folder);
    return build;
  },
  async 'vite-by-path'(project) {
    const build = await withVite(project, { base: CDN_PATH });
    for (const browser of Object.keys(browsers))
      await command(
        'upload',
        build.folder,
        '--service',
        `vite-by-path-${browser}`,
        '--version',
        '1',
        '--url-prefix',
        CDN_PATH,
      );
    return { ...build, serviceVersion: '1' };
  },
};

const failuresOf = (build) =>
  [...marks.flatMap(({ failure }) => failure ?? []), ...UNMARKED_FAILURES].filter(
    (failure) => failure !== ONLY_IN_NEXT || build.startsWith('next'),
  );

/** The stored error of each failure. */
async function errorsIn(browser, site, agent, count) {
  const page = await browser.newPage();
  try {
    await page.goto(`${site.url}/cart?${new URLSearchParams({ agent: JSON.stringify(agent) })}`);
    const stored = async () =>
      (await worker.admin(`/admin/events?service=${agent.serviceName}&kind=error&limit=100`)).body.events;
    await expect.poll(async () => (await stored()).length, { message: agent.serviceName, interval: 500 }).toBe(count);
    return Object.fromEntries((await stored()).map(({ document: { error } }) => [error.custom.failure, error]));
  } finally {
    await page.close();
  }
}

/** By build, then browser, then failure. */
const errors = {};

beforeAll(async () => {
  worker = await startWorker();
  browsers.chromium = await launchBrowser();
  browsers.firefox = await launchFirefox();
});
afterAll(() => Promise.all([worker?.stop(), ...Object.values(browsers).map((browser) => browser.close())]));

const placeOf = (frame) => `${basename(frame.filename)}:${frame.line.number}`;
const markOf = (frame) => marks.find((mark) => mark.place === placeOf(frame));
const ownFrames = (error) =>
  (error.exception[0].stacktrace ?? []).filter((frame) => frame.sourcemap?.updated && !frame.library_frame);

describe.each(Object.keys(BUILDS))('%s', (name) => {
  test('reports every failure from both browsers', async ({ onTestFinished }) => {
    const project = await newProject();
    onTestFinished(() => rmSync(project, { recursive: true }));
    const { site: files, serviceVersion } = await BUILDS[name](project);
    const site = await servePages(files());
    onTestFinished(site.stop);
    errors[name] = {};
    for (const [browserName, browser] of Object.entries(browsers)) {
      const apiVersion = name.endsWith('-2') ? 3 : 2;
      const agent = { serverUrl: worker.url, serviceName: `${name}-${browserName}`, serviceVersion, apiVersion };
      errors[name][browserName] = await errorsIn(browser, site, agent, failuresOf(name).length);
      expect(Object.keys(errors[name][browserName]).sort()).toEqual(failuresOf(name).sort());
    }
  });

  test.each(['chromium', 'firefox'])('every frame of the application from %s is at its place', (browser) => {
    const stored = errors[name][browser];
    const thrown = marks.filter(({ failure }) => stored[failure]);
    expect
      .soft(thrown.map(({ failure }) => `${failure}: ${basename(stored[failure].culprit)}`))
      .toEqual(thrown.map(({ failure, place, name }) => `${failure}: ${place.split(':')[0]} in ${name}`));
    const places = (failure) => ownFrames(stored[failure]).map(placeOf);
    expect.soft(thrown.filter(({ failure, place }) => !places(failure).includes(place))).toEqual([]);

    const frames = Object.values(stored).flatMap(ownFrames);
    expect
      .soft(frames.map((frame) => `${placeOf(frame)} ${frame.function} ${frame.line.context}`))
      .toEqual(frames.map((frame) => `${markOf(frame)?.place} ${markOf(frame)?.name} ${markOf(frame)?.text}`));
    const isInBundle = (frame) => /\.js$/.test(frame.abs_path) && frame.line.column;
    const all = Object.values(stored).flatMap((error) => error.exception[0].stacktrace ?? []);
    expect.soft(all.filter((frame) => isInBundle(frame) && /^no source map/.test(frame.sourcemap?.error))).toEqual([]);
    expect(stored.component.exception[0].stacktrace[1]).toMatchObject({
      filename: expect.stringContaining('preact'),
      library_frame: true,
    });
    console.info(
      `${name} in ${browser}: ${Object.keys(stored).length} failures, ${frames.length} frames of the application`,
    );
  });
});

test('each bug has one group across browsers, builds and bundlers, and no two bugs share one', () => {
  const runs = Object.entries(errors).flatMap(([build, byBrowser]) =>
    Object.entries(byBrowser).flatMap(([browser, stored]) =>
      Object.entries(stored).map(([failure, error]) => ({
        run: `${build} in ${browser}`,
        failure,
        key: error.grouping_key,
      })),
    ),
  );
  const withSeveral = (field, varying) =>
    Object.entries(Object.groupBy(runs, (entry) => entry[field])).flatMap(([value, entries]) => {
      const parts = Object.values(Object.groupBy(entries, (entry) => entry[varying]));
      return parts.length > 1
        ? [
            {
              [value]: parts.map((part) =>
                part.map(({ run, failure }) => (field === 'key' ? failure : run)).join(', '),
              ),
            },
          ]
        : [];
    });
  expect(Object.keys(errors)).toEqual(Object.keys(BUILDS));
  expect({ split: withSeveral('failure', 'key'), merged: withSeveral('key', 'failure') }).toEqual({
    split: [],
    merged: [],
  });
});
