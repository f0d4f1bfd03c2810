// Opens pages in Chromium, and fails the test on any script error, policy violation or call to another origin.
import { join } from 'node:path';
import axe from 'axe-core';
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
    // Playwright would wait 30 s, which a page that reads a busy cluster can miss.
    page.context().setDefaultTimeout(180_000);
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
  await expect.poll(read, { interval: 700 }).toContain(text);
}

/** Unfolds everything, and then expects no element from the markup, no finding of axe, and no sideways scroll at any width. */
export async function expectTextOnlyAndFitting(page) {
  const folded = page.locator('details:not([open]) > summary:visible');
  do {
    await folded.evaluateAll((summaries) => summaries.map((summary) => summary.click()));
    await page.evaluate(() => new Promise((resolve) => requestAnimationFrame(() => requestAnimationFrame(resolve))));
    await page.locator('.loading').first().waitFor({ state: 'detached' });
  } while (await folded.count());
  expect(await page.locator('img, b').count()).toBe(0);
  await expectAccessible(page);
  for (const width of [PHONE.width, 810, 1030, 1280]) {
    await page.setViewportSize({ width, height: PHONE.height });
    // On a phone the navigation is fixed, and so would be cut off without making the page scroll.
    const widths = await page.locator('html, nav').evaluateAll((elements) => elements.map((one) => one.scrollWidth));
    expect(Math.max(...widths), page.url()).toBeLessThanOrEqual(width);
  }
}

/** Runs axe's rules for WCAG 2.1 A and AA, and its best practices, on the page as it stands. */
export async function expectAccessible(page) {
  // The console's Content Security Policy refuses a script element, but it does not apply to `evaluate`.
  await page.evaluate(axe.source);
  const { violations } = await page.evaluate(() => window.axe.run({ resultTypes: ['violations'] }));
  const found = violations.map(({ id, nodes }) => `${id}: ${nodes[0].html} ${nodes[0].failureSummary}`);
  expect(found, page.url()).toEqual([]);
}

/** Saves a picture of the page if SCREENSHOTS names a folder. */
export async function screenshot(page, name) {
  if (process.env.SCREENSHOTS) await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`) });
}
