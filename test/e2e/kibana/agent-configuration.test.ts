// Kibana does not run here, so the test writes to its index as Kibana's agent configuration page does.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { SECRET_TOKEN } from '../../support/worker.ts';
import { startStack } from '../agents/stack.ts';

const INDEX = '/.apm-agent-configuration';
const KEYWORD = { type: 'keyword' };
const SERVICE = { name: 'checkout', environment: 'production' };
const ETAGS = ['1'.repeat(40), '2'.repeat(40)];

let stack;

beforeAll(async () => {
  stack = await startStack();
  const created = await stack.cluster.request('PUT', INDEX, {
    settings: { hidden: true, auto_expand_replicas: '0-1' },
    mappings: {
      dynamic: 'strict',
      properties: {
        '@timestamp': { type: 'date' },
        service: { properties: { name: KEYWORD, environment: KEYWORD } },
        settings: { type: 'object', dynamic: true },
        agent_name: KEYWORD,
        applied_by_agent: { type: 'boolean' },
        etag: KEYWORD,
      },
    },
  });
  expect(created.status).toBe(200);
});

afterAll(() => stack?.stop());

async function changeInKibana(method, entry) {
  const body = entry && {
    '@timestamp': Date.now(),
    service: SERVICE,
    agent_name: 'go',
    applied_by_agent: false,
    ...entry,
  };
  expect((await stack.cluster.request(method, `${INDEX}/_doc/entry?refresh=true`, body)).status).toBeLessThan(300);
  await stack.worker.runSchedule();
}

async function poll(heldEtag = '') {
  const path = `/config/v1/agents?service.name=${SERVICE.name}&service.environment=${SERVICE.environment}`;
  const response = await stack.worker.call(path, SECRET_TOKEN, { headers: { 'if-none-match': `"${heldEtag}"` } });
  return {
    status: response.status,
    etag: response.headers.get('etag'),
    settings: response.ok ? await response.json() : undefined,
  };
}

test('the cron mirrors an entry of Kibana’s, its change and its removal', async () => {
  await changeInKibana('PUT', { etag: ETAGS[0], settings: { transaction_sample_rate: '0.5' } });
  expect(await stack.configs()).toMatchObject([
    { source: 'kibana', service: 'checkout', environment: 'production', applied: false },
  ]);
  expect(await poll()).toEqual({ status: 200, etag: `"${ETAGS[0]}"`, settings: { transaction_sample_rate: '0.5' } });
  // Kibana looks for its own etag in the metrics, so that one must reach the agent and come back.
  expect((await poll(ETAGS[0])).status).toBe(304);
  await stack.expectApplied(ETAGS[0]);

  await changeInKibana('PUT', { etag: ETAGS[1], settings: { transaction_max_spans: '20' } });
  expect(await stack.configs()).toMatchObject([{ etag: ETAGS[1], applied: false }]);
  expect(await poll(ETAGS[0])).toEqual({
    status: 200,
    etag: `"${ETAGS[1]}"`,
    settings: { transaction_max_spans: '20' },
  });

  const own = await stack.configure({ service: 'billing', settings: { recording: false } });
  await changeInKibana('DELETE');
  expect(await stack.configs()).toEqual([own]);
  expect(await poll(ETAGS[1])).toEqual({ status: 200, etag: '"-"', settings: {} });
});
