// The agents keep their own timing: 10 s to a request and 30 s to a configuration poll. So tests that wait on one run
// side by side.
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startApp } from './backend-apps.ts';
import { eventually, startStack, terms } from './stack.ts';

/** `steps` is how many of the eight spans of /steps the agent keeps. `thrownAt` is a frame of the app's own code. */
const AGENTS = {
  go: {
    agent: { name: 'go', version: '2.7.12' },
    variables: { ELASTIC_APM_TRANSACTION_MAX_SPANS: '5' },
    steps: 5,
    thrownAt: { filename: 'main.go', function: 'fail' },
  },
  node: { agent: { name: 'nodejs', version: '4.18.0' }, thrownAt: { filename: 'server.cjs', function: '/fail' } },
  next: {
    agent: { name: 'nodejs', version: '4.13.0' },
    thrownAt: { filename: '.next/server/pages/api/fail.js', function: 'fail' },
  },
  python: { agent: { name: 'python', version: '6.26.2' }, thrownAt: { module: '__main__', function: 'fail' } },
  java: {
    agent: { name: 'java', version: '1.55.1' },
    thrownAt: { filename: 'App.java', function: 'tracedReservation' },
  },
};
const NAMES = Object.keys(AGENTS);

const apps = {};
let stack;

beforeAll(async () => {
  stack = await startStack();
  for (const [name, { variables }] of Object.entries(AGENTS)) {
    apps[name] = await startApp(name, stack.worker.url, { WAREHOUSE_URL: apps.go?.url, ...variables });
  }
});

afterAll(async () => {
  await Promise.all(Object.values(apps).map((app) => app.stop()));
  await stack?.stop();
});

const stored = async (call) => stack.findTransaction(await call);

async function expectSteps(name, kept) {
  const found = await stored(apps[name].steps());
  // The Node agent leaves out a count of zero.
  expect({ dropped: 0, ...found.transaction.span_count }).toEqual({ started: kept, dropped: 8 - kept });
  expect(found.spans.map(({ parent }) => parent.id)).toEqual(Array(kept).fill(found.transaction.id));
  return found;
}

describe('what agents send is found by search', () => {
  test.concurrent.for(NAMES)('%s: a request, its spans and the count of those dropped', async (name) => {
    const { agent, steps = 8 } = AGENTS[name];
    expect(await expectSteps(name, steps)).toMatchObject({
      agent,
      service: { name, environment: 'testing' },
      transaction: { type: 'request', result: 'HTTP 2xx', sampled: true, representative_count: 1 },
      http: { request: { method: 'GET' }, response: { status_code: 200 } },
      event: { outcome: 'success' },
    });
  });

  test.concurrent.for(NAMES)('%s: an error with its stack trace, linked to the request that failed', async (name) => {
    const { trace, transaction, event } = await stored(apps[name].fail());
    expect(event.outcome).toBe('failure');
    const [{ error }] = await stack.find(
      'logs-apm*',
      terms({ 'trace.id': trace.id, 'transaction.id': transaction.id }),
    );
    expect(error.grouping_key).toMatch(/^[\da-f]{16}$/);
    expect(error.exception[0].message).toContain('out of stock');
    expect(error.exception[0].stacktrace).toContainEqual(expect.objectContaining(AGENTS[name].thrownAt));
  });

  test.concurrent('go: apmsql queries count as calls to the database, also when compressed or dropped', async () => {
    const [recount, audit] = await Promise.all([stored(apps.go.call('/recount')), stored(apps.go.call('/audit'))]);
    const db = { statement: 'SELECT count(*) FROM stock' };
    expect(recount.spans).toMatchObject([{ span: { type: 'db', subtype: 'sqlite', db, composite: { count: 3 } } }]);
    expect(audit.transaction.span_count).toEqual({ started: 5, dropped: 3 });

    await stack.worker.admin('/admin/rollups/flush', { method: 'POST' });
    const toSqlite = terms({ 'service.name': 'go', 'span.destination.service.resource': 'sqlite' });
    const calls = async () => {
      const sums = {};
      for (const { span } of await stack.find('metrics-apm.service_destination.1m-*', toSqlite)) {
        const name = span.name ?? 'dropped';
        sums[name] = (sums[name] ?? 0) + span.destination.service.response_time.count;
      }
      return sums;
    };
    const expected = { 'SELECT FROM stock': 3 + 3, 'SELECT FROM shelves': 2, dropped: 3 };
    await eventually(async () => expect(await calls()).toEqual(expected));
  });

  test.concurrent('next: a page is named after its route', async () => {
    expect(await stored(apps.next.call('/orders/7'))).toMatchObject({
      service: { framework: { name: 'Next.js', version: '13.2.4' } },
      transaction: { name: 'GET /orders/[number]' },
    });
  });

  test.concurrent('python: a Flask route and its query', async () => {
    const { transaction, spans } = await stored(apps.python.call('/orders/7'));
    expect(transaction.name).toBe('GET /orders/<int:number>');
    expect(spans.find(({ span }) => span.action === 'query')).toMatchObject({
      span: { name: 'SELECT FROM sqlite_master', destination: { service: { resource: 'sqlite' } } },
      service: { target: { type: 'sqlite' } },
    });
  });
});

// After the calls to the database have been counted, since this makes one more.
test('java: a call to the Go service continues the trace, and a log line is sent', async () => {
  const { trace, spans } = await stored(apps.java.call('/checkout'));
  expect(spans).toMatchObject([{ span: { type: 'external', subtype: 'http' } }]);
  const callee = await stack.findTransaction(terms({ 'trace.id': trace.id, 'service.name': 'go' }));
  expect(callee.parent.id).toBe(spans[0].span.id);
  expect(await stack.find('logs-apm.app.java-*', terms({ 'log.logger': 'shop' }))).toMatchObject([
    { message: 'checking the stock', log: { level: 'INFO' } },
  ]);
});

describe('while they run', () => {
  const entries = {};

  beforeAll(async () => {
    for (const service of NAMES)
      entries[service] = await stack.configure({ service, settings: { transaction_max_spans: 2 } });
  });

  // Here, because it fills the minute that the agents take to poll twice.
  test('another copy of each complains of a wrong token, so a log without complaints means something', async () => {
    for (const name of NAMES) {
      const variables = { ELASTIC_APM_SECRET_TOKEN: 'wrong', ELASTIC_APM_API_REQUEST_TIME: '1s' };
      const app = await startApp(name, stack.worker.url, variables);
      try {
        await app.steps();
        await expect.poll(() => app.complaints().join('\n'), { message: name }).toMatch(/401|authentication failed/);
      } finally {
        await app.stop();
      }
    }
  });

  test.concurrent.for(NAMES)(
    '%s: a central transaction_max_spans is applied, and changes what is sent',
    async (name) => {
      await stack.expectApplied(entries[name].etag);
      await expectSteps(name, 2);
    },
  );
});

describe('by the end', () => {
  test.concurrent.for(NAMES)('%s: system and breakdown metrics have come', async (name) => {
    const own = (metricset) => terms({ 'service.name': name, 'metricset.name': metricset });
    const fields = ['system.cpu.total.norm.pct', 'system.process.cpu.total.norm.pct', 'system.memory.total'];
    const [system] = await stack.find('metrics-apm*', [
      ...own('app'),
      ...fields.map((field) => ({ exists: { field } })),
    ]);
    expect(system['system.memory.actual.free']).toBeLessThan(system['system.memory.total']);
    const [breakdown] = await stack.find('metrics-apm*', [...own('span_breakdown'), ...terms({ 'span.type': 'app' })]);
    expect(breakdown).toMatchObject({ transaction: { type: 'request' } });
    expect(breakdown.span.self_time.count).toBeGreaterThan(0);
  });

  test.concurrent.for(NAMES)(
    '%s: the agent has logged no warning, and nothing it sent was refused or repaired',
    async (name) => {
      expect(apps[name].complaints()).toEqual([]);
      const { services } = (await stack.worker.admin('/admin/status')).body;
      const { outcomes } = services.find(({ service }) => service === name);
      expect(Object.keys(outcomes).sort()).toEqual(['indexed', 'queued', 'received']);
    },
  );
});
