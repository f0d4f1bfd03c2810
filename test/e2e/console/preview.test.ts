import { transformSync } from 'esbuild';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { BACKEND, error, metadata, RUM, rumMetadata, times } from '../../support/events.ts';
import { ADMIN_TOKEN, startWorker } from '../../support/worker.ts';
import { LONG_WORD, MARKUP, sendCheckoutTrace } from './events.ts';
import { expectText, expectTextOnlyAndFitting, PHONE, useBrowser } from './visit.ts';

const visit = useBrowser();
const BUNDLE = `https://shop.example/${LONG_WORD}.js`;
let worker;
let traceId;

const open = (route, options) => visit(`${worker.url}/console#/${route}`, options);
const focused = (page) => page.evaluate(() => document.activeElement.ariaLabel ?? document.activeElement.textContent);

async function uploadMap(service_name, bundle_filepath) {
  const { map } = transformSync(`alert('${MARKUP}');`, { sourcemap: true, sourcefile: `${MARKUP}.js` });
  const target = new URLSearchParams({ service_name, service_version: '1', bundle_filepath });
  expect((await worker.call(`/assets/v1/sourcemaps?${target}`, ADMIN_TOKEN, { method: 'PUT', body: map })).status).toBe(
    202,
  );
}

async function tabTo(page, name) {
  for (let presses = 0; presses < 60; presses++) {
    await page.keyboard.press('Tab');
    if ((await focused(page)).startsWith(name)) return;
  }
  throw new Error(`the Tab key never reaches "${name}"`);
}

beforeAll(async () => {
  worker = await startWorker({ ROLLUPS: 'false' });
  await uploadMap(MARKUP, '/app.js');
  await worker.send(BACKEND, [
    metadata({ name: 'noisy' }),
    ...times(55, (n) => error({ exception: { message: `number ${n}` } })),
  ]);
  traceId = await sendCheckoutTrace(worker);
  const frame = { abs_path: BUNDLE, filename: MARKUP, function: MARKUP, lineno: 1, colno: 7 };
  await worker.send(RUM, [
    rumMetadata({ name: 'site', version: '1' }),
    error({ exception: { message: MARKUP + LONG_WORD, stacktrace: [frame] } }),
  ]);
  await worker.send(BACKEND, [
    metadata({ name: LONG_WORD }),
    { log: { message: 'hello', 'service.name': MARKUP, 'error.message': MARKUP } },
    { [MARKUP]: {} },
  ]);
  const isSettled = async () =>
    expect((await worker.admin('/admin/status')).body.totals).toMatchObject({ indexed: 63, refused: 1 });
  await vi.waitFor(isSettled, { timeout: 180_000, interval: 250 });
});
afterAll(() => worker.stop());

test('the overview gives the counts by service and reason, and the chart can be read by keyboard', async () => {
  const page = await open('');
  await expectText(page.locator('.diagnosis'), 'Your data is arriving, but some of it is turned away.');
  await expectText(page.locator('.diagnosis'), `Events from ${LONG_WORD} were refused: the kind of event is unknown`);
  await expectText(page.locator('.legend'), 'Stored63Filtered0Parked0Refused1');
  await expectTextOnlyAndFitting(page);

  await page.getByLabel('Service', { exact: true }).selectOption('noisy');
  await expectText(page.locator('.legend'), 'Stored55Filtered0Parked0Refused0');
  await page.getByLabel('Time range').selectOption('Last 2 days');
  await page.locator('[role=slider][aria-valuemax="47"]').waitFor();
  await tabTo(page, 'Outcomes over time');
  const readings = [];
  for (const [key, step] of [
    ['Home', 0],
    ['End', 47],
    ['ArrowLeft', 46],
  ]) {
    await page.keyboard.press(key);
    readings.push(
      Number(/Stored (\d+)/.exec(await page.locator(`[aria-valuenow="${step}"]`).getAttribute('aria-valuetext'))[1]),
    );
  }
  // The hour may have turned since the events were sent.
  expect([readings[0], readings[1] + readings[2]]).toEqual([0, 55]);
});

test('the waterfall nests two services, places its bars and shows the spans that are absent', async () => {
  const page = await open(`traces?trace=${traceId}`);
  await page.getByRole('link', { name: 'POST /checkout' }).click();
  await page.getByRole('heading', { name: 'POST /checkout' }).waitFor();
  await page.locator('.waterfall').waitFor();
  expect(await page.locator('.waterfall .name').allTextContents()).toEqual([
    'POST /checkout',
    'SELECT×9',
    'POST payments',
    'POST /charges',
    `${MARKUP}${LONG_WORD}failed`,
    'CardError: declined',
    '2 spans started, not stored',
    '12 spans dropped by the agent',
  ]);
  const track = page.locator('summary', { hasText: 'POST payments' }).locator('.track');
  const [whole, bar] = [await track.boundingBox(), await track.locator('i').boundingBox()];
  expect([(bar.x - whole.x) / whole.width, bar.width / whole.width]).toEqual([
    expect.closeTo(0.25),
    expect.closeTo(0.5),
  ]);
  await expectTextOnlyAndFitting(page);
  await page.getByRole('link', { name: 'Open this error' }).click();
  await page.getByRole('heading', { name: 'CardError: declined' }).waitFor();
});

test('markup in an error and in its service’s name stays text', async () => {
  const page = await open(`errors?service=${encodeURIComponent(MARKUP)}`);
  await expectText(page.locator('.detail .facts'), `Service${MARKUP}`);
  await expectTextOnlyAndFitting(page);
  await page.getByLabel('Service', { exact: true }).selectOption('site');
  await page.getByLabel('Recent errors').getByRole('link', { name: LONG_WORD }).click();
  await expectText(page.locator('.title'), MARKUP + LONG_WORD);
  await expectTextOnlyAndFitting(page);
});

test('on a phone, a list is paged, and gives way to the event that is chosen', async () => {
  const page = await open('errors?service=noisy', { viewport: PHONE, hasTouch: true });
  await page.getByRole('link', { name: 'Next page' }).tap();
  await page.getByRole('link', { name: 'number 0' }).tap();
  await page.getByRole('heading', { name: 'number 0' }).waitFor();
  expect(await page.getByLabel('Recent errors').isVisible()).toBe(false);
  await page.getByRole('link', { name: 'Back to the list' }).tap();
  await page.locator('a:focus', { hasText: 'number 0' }).waitFor();
  expect(await page.getByLabel('Recent errors').getByRole('link').count()).toBe(5);
});

test('an unmapped frame leads to its explanation, which changes once the map is uploaded', async () => {
  const page = await open('errors?service=site');
  await page.getByRole('link', { name: 'Explain this frame' }).click();
  await expectText(page.getByLabel('Frequent misses'), 'https://shop.example/www');
  await expectText(page.getByLabel('Explain a frame'), 'This frame is not mapped');
  expect(await page.getByLabel('Column').inputValue()).toBe('7');
  await uploadMap('site', BUNDLE);
  await page.getByRole('button', { name: 'Explain' }).click();
  expect(await page.locator('mark').textContent()).toBe(`alert('${MARKUP}');`);
  await expectTextOnlyAndFitting(page);
});

test('a map is deleted with the keyboard alone, and only after a confirmation', async () => {
  await uploadMap(`${MARKUP} again`, '/doomed.js');
  const bundles = async () => (await worker.admin('/admin/sourcemaps')).body.sourcemaps.map(({ bundle }) => bundle);
  const page = await open('');
  await page.locator('.diagnosis').waitFor();
  await tabTo(page, 'Source maps');
  await page.keyboard.press('Enter');
  await page.locator('h1:focus', { hasText: 'Source maps' }).waitFor();
  await page.getByText('/doomed.js').waitFor();
  await tabTo(page, 'Delete');

  await page.keyboard.press('Enter');
  expect(await page.getByRole('dialog').textContent()).toContain(`/doomed.js in ${MARKUP} again`);
  expect(await focused(page)).toBe('Cancel');
  await page.keyboard.press('Escape');
  await page.locator('dialog').waitFor({ state: 'detached' });
  expect(await bundles()).toContain('/doomed.js');

  await page.keyboard.press('Enter');
  await page.getByRole('dialog').waitFor();
  await tabTo(page, 'Delete');
  await page.keyboard.press('Enter');
  await page.getByRole('status').getByText('Deleted the map for /doomed.js.').waitFor();
  await page.locator('h1:focus').waitFor();
  expect(await bundles()).not.toContain('/doomed.js');
  expect(await bundles()).toContain('/app.js');
});

test('a failed call is explained, keeps what was shown, and can be tried again', async () => {
  const page = await open('errors', { expected: /status of 502|ERR_INTERNET_DISCONNECTED/ });
  await page.getByLabel('Recent errors').waitFor();
  await page.context().setOffline(true);
  await expectText(
    page.getByRole('alert'),
    'Could not refresh the errors, so this may be out of dateThe server did not answer.',
  );
  expect(await page.getByLabel('Recent errors').isVisible()).toBe(true);
  await page.context().setOffline(false);

  await page.route('**/admin/parked?*', (route) => route.fulfill({ status: 502, body: MARKUP }), { times: 1 });
  await page.getByRole('link', { name: 'Parked' }).click();
  await page.getByText('The server answered 502').waitFor();
  await page.getByRole('button', { name: 'Try again' }).last().click();
  await page.getByText('Nothing is parked').waitFor();
});

test.each(['light', 'dark'])('text meets WCAG AA contrast in the %s scheme', async (colorScheme) => {
  const page = await open('', { colorScheme });
  await page.locator('.diagnosis').waitFor();
  const luminanceOf = async (name) => {
    const colour = await page.evaluate((variable) => {
      document.head.style.color = `var(--${variable})`;
      return getComputedStyle(document.head).color;
    }, name);
    const [r, g, b] = colour
      .match(/\d+/g)
      .map((value) => (value > 10 ? ((value / 255 + 0.055) / 1.055) ** 2.4 : value / 3294.6));
    return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
  };
  for (const ground of ['page', 'surface', 'sunken']) {
    for (const ink of ['text', 'muted', 'accent', 'good', 'warn', 'bad']) {
      const ratio = (await luminanceOf(ground)) / (await luminanceOf(ink));
      expect(colorScheme === 'light' ? ratio : 1 / ratio, `${ink} on ${ground}`).toBeGreaterThan(4.5);
    }
  }
});
