// Opens pages in Chromium, and fails the test on any script error, policy violation or call to another origin.
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { launchBrowser } from '../../support/browser.ts';
import { ADMIN_TOKEN, startWorker } from '../../support/worker.ts';

export const PHONE = { width: 320, height: 640 };

export async function workerForTest(settings) {
  const worker = await startWorker(settings);
  onTestFinished(() => worker.stop());
  return worker;
}

export async function signIn(page, token = ADMIN_TOKEN) {
  await page.getByLabel('Admin token').fill(token);
  await page.keyboard.press('Enter');
}

/** Gives `visit`. Its `expected` matches the complaints that a test provokes, beside the 401 that asks for the token. */
export function useBrowser() {
  let browser;
  beforeAll(async () => {
    browser = await launchBrowser();
  });
  afterAll(() => browser.close());

  return async function visit(url, { signsIn = true, expected, ...options } = {}) {
    const page = await browser.newPage(options);
    const complaints = [];
    page.on('console', (message) => message.type() === 'error' && complaints.push(message.text()));
    page.on('pageerror', (error) => complaints.push(error.message));
    page.on('request', (request) => {
      if (!request.url().startsWith('http://127.0.0.1:') || request.url().includes(ADMIN_TOKEN))
        complaints.push(request.url());
    });
    onTestFinished(async () => {
      await page.close();
      expect(complaints.filter((text) => !text.includes('status of 401') && !expected?.test(text))).toEqual([]);
    });
    await page.goto(url);
    if (signsIn) await signIn(page);
    return page;
  };
}

/** Waits until `locator` holds `text`. It presses Refresh, so as not to wait for the page's own timer. */
export async function expectText(locator, text) {
  const read = async () => {
    const shown = (await locator.allTextContents()).join('\n');
    if (!shown.includes(text)) await locator.page().getByRole('button', { name: 'Refresh' }).dispatchEvent('click');
    return shown;
  };
  await expect.poll(read, { interval: 700, timeout: 60_000 }).toContain(text);
}

/** Unfolds everything, and then expects no element from the markup and no sideways scroll at any width. */
export async function expectTextOnlyAndFitting(page) {
  const folded = page.locator('details:not([open]) > summary:visible');
  do {
    await folded.evaluateAll((summaries) => summaries.map((summary) => summary.click()));
    await page.evaluate(() => new Promise((resolve) => requestAnimationFrame(() => requestAnimationFrame(resolve))));
    await page.locator('.loading').first().waitFor({ state: 'detached' });
  } while (await folded.count());
  expect(await page.locator('img, b').count()).toBe(0);
  for (const width of [PHONE.width, 810, 1030, 1280]) {
    await page.setViewportSize({ width, height: PHONE.height });
    // On a phone the navigation is fixed, and so would be cut off without making the page scroll.
    const widths = await page.locator('html, nav').evaluateAll((elements) => elements.map((one) => one.scrollWidth));
    expect(Math.max(...widths), page.url()).toBeLessThanOrEqual(width);
  }
}
