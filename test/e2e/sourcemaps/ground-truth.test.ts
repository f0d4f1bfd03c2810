// Errors thrown in Chromium and sent by the real RUM agent, against the places that the application's source marks.
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { fieldsOf, formOf } from '../../sourcemaps/fixtures.ts';
import { launchBrowser, servePages } from '../../support/browser.ts';
import { SECRET_TOKEN, startWorker } from '../../support/worker.ts';
import { APP, BUNDLERS, withOtherNames } from './bundlers.ts';

const MARK = /\/\/ (?:throws (?<failure>\w+)|calls) in (?<name>\S+)$/;
const marks = readdirSync(APP).flatMap((file) =>
  readFileSync(join(APP, file), 'utf8')
    .split(/\r?\n/)
    .flatMap((text, at) => (MARK.test(text) ? [{ place: `${file}:${at + 1}`, text, ...MARK.exec(text).groups }] : [])),
);
const throwMarks = marks.filter((mark) => mark.failure);
const placeOf = (frame) => `${basename(frame.filename)}:${frame.line.number}`;
let worker;
let browser;

beforeAll(async () => {
  [worker, browser] = await Promise.all([startWorker(), launchBrowser()]);
});
afterAll(() => Promise.all([worker?.stop(), browser?.close()]));

async function built(bundler) {
  const folder = mkdtempSync(join(tmpdir(), 'apm-edge-app-'));
  try {
    await bundler(folder);
    const paths = readdirSync(folder, { recursive: true }).filter((path) => /\.(js|map)$/.test(path));
    return Object.fromEntries(paths.map((path) => [`/${path}`, readFileSync(join(folder, path))]));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

async function failInBrowser(files, agentOptions) {
  const entry = Object.keys(files).find((path) => /\/main[^/]*\.js$/.test(path));
  const html = `<script>agentOptions = ${JSON.stringify(agentOptions)}</script><script type="module" src="${entry}"></script>`;
  const site = await servePages({ ...files, '/index.html': html });
  const page = await browser.newPage();
  try {
    await page.goto(site.url);
    for (const { failure } of throwMarks) {
      await Promise.all([page.waitForEvent('pageerror'), page.evaluate((name) => window.fail(name), failure)]);
    }
    const stored = async () =>
      (await worker.admin(`/admin/events?service=${agentOptions.serviceName}&kind=error&limit=100`)).body.events;
    await expect.poll(stored).toHaveLength(throwMarks.length);
    return Object.fromEntries((await stored()).map(({ document: { error } }) => [error.custom.failure, error]));
  } finally {
    await page.close();
    await site.stop();
  }
}

/** The stored error of each failure. */
async function errorsOf(serviceName, bundler, apiVersion = 2) {
  const files = await built(bundler);
  for (const path of Object.keys(files).filter((name) => name.endsWith('.map'))) {
    const body = formOf({ ...fieldsOf(serviceName, '1.0.0', path), sourcemap: files[path] });
    expect((await worker.call('/assets/v1/sourcemaps', SECRET_TOKEN, { method: 'POST', body })).status).toBe(202);
  }
  return failInBrowser(files, { serverUrl: worker.url, serviceName, serviceVersion: '1.0.0', apiVersion });
}

test.each(Object.keys(BUNDLERS))('frames of a build by %s are stored at their places in the source', async (name) => {
  const errors = await errorsOf(name, BUNDLERS[name], name === 'vite' ? 3 : 2);
  const ownFrames = (error) => error.exception[0].stacktrace.filter((frame) => !frame.library_frame);
  expect(throwMarks.length).toBeGreaterThanOrEqual(30);
  expect(throwMarks.map(({ failure }) => [failure, placeOf(ownFrames(errors[failure])[0])])).toEqual(
    throwMarks.map(({ failure, place }) => [failure, place]),
  );

  const frames = Object.values(errors).flatMap(ownFrames);
  const markOf = (frame) => marks.find((mark) => mark.place === placeOf(frame));
  expect(frames.map((frame) => [placeOf(frame), frame.function, frame.line.context])).toEqual(
    frames.map((frame) => [markOf(frame)?.place, markOf(frame)?.name, markOf(frame)?.text]),
  );
  expect(errors.method.culprit).toMatch(/classes\.ts in add$/);
  expect(errors.component.exception[0].stacktrace[1]).toMatchObject({
    filename: expect.stringContaining('preact'),
    library_frame: true,
  });
  console.info(`${name}: ${throwMarks.length} failures, ${frames.length} frames of the application`);
});

test('errors keep their groups when only the minified names change', async () => {
  const builds = [await errorsOf('short-names', BUNDLERS.esbuild), await errorsOf('other-names', withOtherNames)];
  const [before, after] = builds.map((errors) => throwMarks.map(({ failure }) => errors[failure].grouping_key));
  const [first, second] = builds.map((errors) => errors.declared.exception[0].stacktrace[0].original);
  expect(second.function).not.toBe(first.function);
  expect(second.filename).not.toBe(first.filename);
  expect(after).toEqual(before);
  expect(new Set(before).size).toBe(throwMarks.length);
});
