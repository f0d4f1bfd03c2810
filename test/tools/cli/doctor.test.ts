import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { VERDICTS_UNBOUND } from '../../../src/api/sampling.ts';
import { backlogCheck, grpcCheck, parkedCheck } from '../../../src/tools/cli/doctor/delivery.ts';
import { healthChecks, versionCheck } from '../../../src/tools/cli/doctor/deployment.ts';
import { userAgentCheck } from '../../../src/tools/cli/doctor/edge.ts';
import { senderChecks } from '../../../src/tools/cli/doctor/senders.ts';
import { serveOnLoopback } from '../../support/loopback.ts';

test('says when the queue is refusing events', () => {
  expect(backlogCheck({ queue_outage: { since: 'noon', reason: 'overloaded' } })).toMatchObject({
    result: 'warning',
    detail: 'the queue has refused events since noon: overloaded',
  });
});

test('says when the consumer, and not the cluster, is what lags', () => {
  const lagging = (cause) => backlogCheck({ lag: { cause, seconds: 400, message: 'Do this.' } });
  expect([lagging('consumer'), lagging('cluster')]).toMatchObject([
    { result: 'warning', detail: 'the consumer lags, not the cluster: events wait 400 s', fix: 'Do this.' },
    { result: 'warning', detail: 'the cluster lags: events wait 400 s' },
  ]);
});

test.each([
  [{ OTEL_EXPORTER_OTLP_PROTOCOL: 'http/protobuf' }, 'wrong method', 'note'],
  [{ OTEL_EXPORTER_OTLP_PROTOCOL: 'grpc' }, '', 'warning'],
  [{ OTEL_EXPORTER_OTLP_LOGS_PROTOCOL: 'grpc' }, '', 'warning'],
  [{ OTEL_EXPORTER_OTLP_ENDPOINT: 'http://localhost:4317' }, '', 'warning'],
  [{}, 'Set OTEL_EXPORTER_OTLP_PROTOCOL=http/protobuf', 'warning'],
])('the advice on gRPC, with %j and the refusal %j, is a %s', (env, message, result) => {
  const check = grpcCheck({ services: [{ notes: { 'rejected:bad_request': { message } } }] }, env);
  expect([check.result, check.fix ?? check.detail]).toEqual([result, expect.stringContaining('http/protobuf')]);
});

test('says when the Worker is of another release than the command, or reports none', () => {
  expect([{ version: '7.1.0' }, { version: '7.0.0' }, {}].map((health) => versionCheck(health, '7.1.0'))).toMatchObject(
    [
      { result: 'ok' },
      { result: 'warning', detail: 'the Worker is 7.0.0, and this command is 7.1.0' },
      { result: 'warning', detail: expect.stringContaining('earlier release'), fix: expect.stringContaining('deploy') },
    ],
  );
});

test('does not warn of its own rejected request, nor of one from hours ago', () => {
  const sender = (user_agent, age) => ({
    reason: 'unauthenticated',
    user_agent,
    last_seen: new Date(Date.now() - age).toISOString(),
  });
  expect(senderChecks({ rejected_senders: [sender('apm-edge-doctor', 0), sender('mended', 1e7)] })).toMatchObject([
    { result: 'ok' },
  ]);
});

test('does not advise skipping Bot Fight Mode for one host, which Cloudflare does not allow', async () => {
  const zone = await serveOnLoopback((_, response) => response.writeHead(403).end('<html>'));
  onTestFinished(zone.stop);
  expect((await userAgentCheck(zone)).fix).toContain('turn it off for the whole zone');
});

test('fails while parked items wait for a person, and only warns of those that the cron replays', () => {
  const parked = (people) => ({ oldest_parked: {}, parked_now: { items: 3, needing_a_person: people } });
  expect([parked(2), parked(0), { oldest_parked: null }].map(parkedCheck)).toMatchObject([
    { result: 'failed', detail: expect.stringContaining('2 items'), fix: expect.stringContaining('parked list') },
    { result: 'warning' },
    { result: 'ok' },
  ]);
});

test("gives the lines that tail sampling needs, as the package's own wrangler.toml has them", () => {
  const health = { setting_faults: [`${VERDICTS_UNBOUND} More.`], missing_migrations: [], failing_bindings: {} };
  const [{ result, lines }] = healthChecks(health, 'http://localhost');
  expect([result, lines.length]).toEqual(['failed', 6]);
  expect(readFileSync('wrangler.toml', 'utf8').replaceAll('\n\n', '\n')).toContain(lines.join('\n'));
});
