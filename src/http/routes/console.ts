// The console's files hold no data, so they are served without a token. The page sends the token in its calls to
// /admin.
import { Hono } from 'hono';
import { etag } from 'hono/etag';
import { CONSOLE_FILES } from '../../generated/console.ts';
import type { AppEnv } from '../context.ts';

const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  // With no Trusted Types policy allowed, the browser refuses to turn any string into markup.
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
].join('; ');

const HEADERS = {
  'Content-Security-Policy': POLICY,
  'Cross-Origin-Opener-Policy': 'same-origin',
  'Referrer-Policy': 'same-origin',
  // The browser revalidates the files on every load, so that the console is never older than the API.
  'Cache-Control': 'no-cache',
};

const FILES = [
  ['/console', 'text/html', CONSOLE_FILES.page],
  ['/console/console.js', 'text/javascript', CONSOLE_FILES.script],
  ['/console/console.css', 'text/css', CONSOLE_FILES.styles],
  ['/console/icon.svg', 'image/svg+xml', CONSOLE_FILES.icon],
] as const;

export const consoleRoutes = new Hono<AppEnv>().get('/console/', (c) => c.redirect('/console'));

for (const [path, type, content] of FILES) {
  consoleRoutes.get(path, etag(), (c) =>
    c.body(content, 200, { ...HEADERS, 'Content-Type': `${type}; charset=utf-8` }),
  );
}
