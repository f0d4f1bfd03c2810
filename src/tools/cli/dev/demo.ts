// This module serves the prebuilt demo page on loopback, and uploads its source map as a release script would.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { messageOf } from '../../../platform/log.ts';
import { DEMO_BUNDLE, DEMO_SERVICE, DEMO_VERSION } from '../../local/demo-release.ts';
import { inPackage } from '../../local/package-root.ts';
import { createMapClient } from '../../maps/map-client.ts';

const read = (name: string): string => readFileSync(inPackage('dist', 'demo', name), 'utf8');

export async function startDemo(options: {
  serverUrl: string;
  token?: string;
}): Promise<{ url: string; stop(): Promise<void> }> {
  const { origin } = new URL(options.serverUrl);
  // The map is uploaded under a path without a host, so that it matches on whichever port the page is served.
  const target = { service: DEMO_SERVICE, version: DEMO_VERSION, bundle: `/${DEMO_BUNDLE}` };
  const client = createMapClient({ url: origin, token: options.token });
  await client.put(Buffer.from(read(`${DEMO_BUNDLE}.map`)), target).catch((error: unknown) => {
    throw new Error(`the demo's source map was refused: ${messageOf(error)}`);
  });
  // The source map is not served, as on a real site, so the browser sees only minified code.
  const files = new Map([
    ['/', { type: 'text/html', content: read('index.html').replaceAll('SERVER_URL', origin) }],
    ['/shop.css', { type: 'text/css', content: read('shop.css') }],
    [`/${DEMO_BUNDLE}`, { type: 'text/javascript', content: read(DEMO_BUNDLE) }],
  ]);
  const server = createServer((request, response) => {
    const file = files.get(request.url?.split('?')[0] ?? '');
    response.writeHead(file ? 200 : 404, { 'content-type': `${file?.type ?? 'text/plain'}; charset=utf-8` });
    response.end(file?.content ?? 'not found\n');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    stop: () => new Promise((resolve) => server.close(() => resolve()).closeAllConnections()),
  };
}
