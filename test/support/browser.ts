import { existsSync } from 'node:fs';
import { delimiter, extname, join } from 'node:path';
import { chromium } from 'playwright-core';
import { serveOnLoopback } from './loopback.ts';

const CHROMIUM_NAMES = ['chromium', 'chromium-browser', 'google-chrome', 'google-chrome-stable'];
const TYPES = { '.html': 'text/html', '.js': 'text/javascript', '.css': 'text/css', '.map': 'application/json' };

function findBrowser(names, variable) {
  if (process.env[variable]) return process.env[variable];
  const folders = (process.env.PATH ?? '').split(delimiter);
  const found = names.flatMap((name) => folders.map((folder) => join(folder, name))).find(existsSync);
  if (!found) throw new Error(`${names[0]} is not on PATH. Install it, or set ${variable} to its executable.`);
  return found;
}

/** Playwright's options for a headless Chromium that makes no calls of its own. */
export const chromiumOptions = () => ({
  executablePath: findBrowser(CHROMIUM_NAMES, 'CHROMIUM_PATH'),
  args: [
    '--disable-gpu',
    '--disable-quic',
    '--no-first-run',
    '--disable-background-networking',
    '--disable-component-update',
    '--disable-sync',
  ],
});

export const launchBrowser = () => chromium.launch(chromiumOptions());

/** Headless Firefox that makes no calls of its own. Playwright drives only its own build of Firefox, hence Puppeteer. */
export async function launchFirefox() {
  const { launch } = await import('puppeteer-core');
  return launch({
    browser: 'firefox',
    executablePath: findBrowser(['firefox-esr', 'firefox'], 'FIREFOX_PATH'),
    timeout: 120_000,
    extraPrefsFirefox: {
      // Puppeteer's profile turns off updates and telemetry. Without DNS, nothing else can leave loopback either.
      'network.dns.disabled': true,
      'network.captive-portal-service.enabled': false,
      'network.connectivity-service.enabled': false,
      // A driver counts as a debugger, for which Firefox adds frames that a visitor's errors do not have.
      'javascript.options.asyncstack': false,
    },
  });
}

/** Serves `{ '/path': content }` on a free loopback port. A path without an extension is HTML. */
export function servePages(files) {
  return serveOnLoopback((request, response) => {
    const { pathname } = new URL(request.url, 'http://127.0.0.1');
    const content = files[pathname] ?? files[`${pathname}index.html`];
    const type = TYPES[extname(pathname) || '.html'] ?? 'text/plain';
    response.writeHead(content === undefined ? 404 : 200, { 'content-type': `${type}; charset=utf-8` }).end(content);
  });
}
