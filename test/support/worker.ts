import { readFileSync } from 'node:fs';
import { inPackage } from '../../src/tools/local/package-root.ts';
import { startLocalServer } from '../../src/tools/local/server.ts';
import { ndjson } from './events.ts';

export const SECRET_TOKEN = 'test-secret';
export const ADMIN_TOKEN = 'test-admin';

/** The built Worker in real workerd, on a free loopback port, with both tokens set unless `settings` says otherwise. */
export async function startWorker(settings = {}, options = {}) {
  const logs = [];
  const server = await startLocalServer({
    port: 0,
    // The options come from the build, because loading wrangler takes longer than the rest of a start.
    worker: JSON.parse(readFileSync(inPackage('dist', 'worker-options.json'), 'utf8')).worker,
    // A developer's .dev.vars must not reach a test.
    variables: () => ({ SECRET_TOKEN, ADMIN_TOKEN, ...settings }),
    onLog: (line) => logs.push(line),
    ...options,
  });
  const call = (path, token, init = {}) =>
    fetch(server.url + path, {
      duplex: 'half',
      ...init,
      headers: { ...(token && { authorization: `Bearer ${token}` }), ...init.headers },
    });
  const withJson = async (response) => {
    const text = await response.text();
    return { status: response.status, headers: response.headers, body: text ? JSON.parse(text) : undefined };
  };
  /** An admin call, answered as `{ status, headers, body }`. */
  const admin = async (path, init) => withJson(await call(path, ADMIN_TOKEN, init));

  return {
    ...server,
    logs,
    call,
    admin,
    // The server's own limit of 30 s is too short for a busy cluster, where one write may take 15 s and be retried.
    settled: (timeoutMs = 180_000, openStreamMs) => server.settled(timeoutMs, openStreamMs),
    ledger: async (service) => (await admin('/admin/status')).body.services.find((entry) => entry.service === service),
    /** The service's documents in the preview store, oldest first. */
    async previewed(service) {
      const { body } = await admin(`/admin/events?limit=1000&service=${service}`);
      return body.events.map(({ document }) => document).reverse();
    },
    /** Posts events, given as objects or as a raw body. RUM routes are called anonymously. */
    async send(path, events, headers = {}) {
      const response = await call(`${path}?verbose`, path.includes('/rum/') ? undefined : SECRET_TOKEN, {
        method: 'POST',
        body: Array.isArray(events) ? ndjson(events) : events,
        headers: { 'content-type': 'application/x-ndjson', ...headers },
      });
      return withJson(response);
    },
  };
}
