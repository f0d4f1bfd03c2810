// With no token set, the local server must still keep out the pages of other sites.

import { createExecutionContext } from 'cloudflare:test';
import { describe, expect, test } from 'vitest';
import worker from '../../src/index.ts';
import { BACKEND, metadata, ndjson, RUM, rumMetadata, span } from '../support/events.ts';
import { invoke, testEnv } from '../support/in-workerd.ts';

const LOCAL = { LOCAL_RUN: 'true' };
const ON_NETWORK = { ...LOCAL, LOCAL_RUN_ON_NETWORK: 'true' };
const posting = (type, body) => ({ method: 'POST', type, body });
const FOR_AGENTS = {
  [BACKEND]: posting('application/x-ndjson', ndjson([metadata(), span()])),
  '/v1/traces': posting('application/json', '{}'),
  '/config/v1/agents?service.name=shop': {},
};
const PRIVATE = { '/api/apm/sourcemaps': {}, '/admin/sourcemaps': {} };

async function statusesOf(routes, settings, host, headers = {}) {
  const statuses = new Set();
  for (const [path, { type = '', ...init }] of Object.entries(routes)) {
    const request = new Request(`http://${host}${path}`, { ...init, headers: { 'content-type': type, ...headers } });
    const response = await invoke(() => worker.fetch(request, testEnv(settings), createExecutionContext()));
    await response.text();
    statuses.add(response.ok ? 'open' : response.status);
  }
  return [...statuses];
}

describe.each([
  ['localhost:8200', LOCAL, true, true],
  ['[::1]:8200', LOCAL, true, true],
  ['host.docker.internal:8200', LOCAL, true, false],
  ['other.example:8200', LOCAL, false, false],
  ['localhost.other.example', LOCAL, false, false],
  ['apm:8200', LOCAL, false, false],
  ['localhost:8200', ON_NETWORK, true, false],
  ['192.168.1.5:8200', ON_NETWORK, true, false],
  ['apm:8200', ON_NETWORK, true, false],
  ['laptop.local:8200', ON_NETWORK, true, false],
  ['other.example:8200', ON_NETWORK, false, false],
  ['192.168.1.5.other.example', ON_NETWORK, false, false],
])('under the name %s, with %j', (host, settings, takesAgents, showsSources) => {
  test(`the agents' routes are open: ${takesAgents}`, async () => {
    expect(await statusesOf(FOR_AGENTS, settings, host)).toEqual([takesAgents ? 'open' : 403]);
  });

  test(`source maps and the admin routes are open: ${showsSources}`, async () => {
    expect(await statusesOf(PRIVATE, settings, host)).toEqual([showsSources ? 'open' : 401]);
  });
});

test('a foreign Host header counts even if the URL was rewritten to localhost', async () => {
  expect(await statusesOf({ ...FOR_AGENTS, ...PRIVATE }, LOCAL, 'localhost', { host: 'other.example' })).toEqual([
    403, 401,
  ]);
});

test.each([{ origin: 'https://other.example' }, { origin: 'null' }, { 'sec-fetch-site': 'cross-site' }])(
  'a page with %j is not taken for a backend agent, and may still send its own events',
  async (headers) => {
    const { '/v1/traces': _, ...elastic } = FOR_AGENTS;
    expect(await statusesOf(elastic, LOCAL, 'localhost', headers)).toEqual([403]);
    const rum = { [RUM]: posting('application/x-ndjson', ndjson([rumMetadata(), span()])) };
    expect(await statusesOf(rum, LOCAL, 'localhost', headers)).toEqual(['open']);
  },
);

test('a deployment that was opened on purpose takes agents under its own name', async () => {
  expect(await statusesOf(FOR_AGENTS, {}, 'apm.example.com')).toEqual(['open']);
});
